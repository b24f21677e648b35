import type { Stream, StreamSink } from "../../engine/port.js";
import type { Hub, Membership } from "./hub.js";

/** The events of one stream that one subscriber has yet to be sent. */
export class Feed implements StreamSink {
  readonly key: string;
  readonly events: unknown[] = [];
  readonly membership: Membership;
  /** Set once the stream is over; `events` come first. */
  ending: Readonly<{ error: Error | undefined }> | undefined = undefined;
  readonly #changed: (feed: Feed) => void;

  constructor(hub: Hub, stream: Stream, changed: (feed: Feed) => void) {
    this.key = stream.key;
    this.#changed = changed;
    this.membership = hub.join(stream, this);
  }

  next(event: unknown): void {
    this.events.push(event);
    this.#changed(this);
  }

  end(error?: Error): void {
    this.ending = { error };
    this.#changed(this);
  }
}
