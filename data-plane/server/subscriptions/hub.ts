import { asError } from "../../engine/field-error.js";
import type { Stream, StreamSink } from "../../engine/port.js";

/** One subscriber's place on a shared stream. */
export type Membership = Readonly<{
  /** Resolves once upstream is listening, or has failed and told the sink. */
  opened: Promise<void>;
  leave(): void;
}>;

type Shared = Readonly<{ sinks: Set<StreamSink>; opened: Promise<void>; close(): void }>;

interface Following {
  followSwap(): void;
  shutDown(): void;
}

/** A server's subscribers and the upstream streams that they share. It outlives generations, and so do the streams. */
export class Hub {
  readonly subscribers = new Set<Following>();
  readonly #streams = new Map<string | symbol, Shared>();

  get streamCount(): number {
    return this.#streams.size;
  }

  /** The stream opens for its first member and closes after its last. */
  join(stream: Stream, sink: StreamSink): Membership {
    const key = stream.exclusive ? Symbol() : stream.key;
    const { sinks, opened, close } = this.#streams.get(key) ?? this.#open(key, stream);
    sinks.add(sink);
    return {
      opened,
      leave() {
        if (sinks.delete(sink) && sinks.size === 0) close();
      },
    };
  }

  followSwap(): void {
    for (const subscriber of this.subscribers) subscriber.followSwap();
  }

  close(): void {
    for (const subscriber of this.subscribers) subscriber.shutDown();
  }

  #open(key: string | symbol, stream: Stream): Shared {
    const sinks = new Set<StreamSink>();
    let stop: (() => void) | undefined;
    let closed = false;
    const close = (): void => {
      if (closed) return;
      closed = true;
      this.#streams.delete(key);
      stop?.();
    };
    const end = (error?: Error): void => {
      const members = [...sinks];
      sinks.clear();
      close();
      for (const sink of members) sink.end(error);
    };
    const next = (event: unknown): void => {
      for (const sink of sinks) sink.next(event);
    };
    // Deferred, so that the first member is in place for a source that emits as it opens.
    const opened = Promise.resolve()
      .then(() => stream.open({ next, end }))
      .then((stopStream) => {
        if (closed) stopStream();
        else stop = stopStream;
      })
      .catch((error: unknown) => end(asError(error)));
    const shared = { sinks, opened, close };
    this.#streams.set(key, shared);
    return shared;
  }
}
