import type { HttpResolver } from "../../../compiler/directives/http.js";
import { stringifyJson } from "../../../compiler/values/json.js";
import { asError, FieldError } from "../../engine/field-error.js";
import type { Args, Stream } from "../../engine/port.js";
import type { RequestContext } from "../../engine/request.js";
import type { SourceContext } from "../source.js";
import { asEventRequest, openEventStream, parseEvent } from "./event-stream.js";
import { applyOnRequest, type Hook } from "./hooks.js";
import { type Finish, outgoingKey, Reply, statusError } from "./message.js";
import type { BuildOutgoing } from "./outgoing.js";

type StreamParts = Readonly<{ build: BuildOutgoing; onRequest: Hook | undefined; finish: Finish | undefined }>;

export function planStream(
  { response, select, onResponseBody }: HttpResolver,
  { build, onRequest, finish }: StreamParts,
  context: SourceContext,
): (args: Args, request: RequestContext) => Stream {
  const reading = stringifyJson([response, select, onResponseBody && [onResponseBody, context.blueprint.script?.text]]);
  return (args, request) => {
    const built = build({}, args, request);
    if (built === undefined) throw new FieldError("BAD_USER_INPUT", "A subscription has no parent value for its URL.");
    const outgoing = onRequest ? applyOnRequest(onRequest, asEventRequest(built)) : asEventRequest(built);
    if (outgoing instanceof Reply)
      throw outgoing.ok
        ? new FieldError("SCRIPT_ERROR", "onRequest cannot answer a subscription.")
        : statusError(outgoing, built);
    return {
      key: `http ${reading} ${outgoingKey(outgoing)}`,
      open: (sink) => {
        const read = (data: string): unknown => {
          try {
            const value = response === "TEXT" ? data : parseEvent(data, outgoing);
            return finish && !(value instanceof Error) ? finish(value, request) : value;
          } catch (thrown) {
            return asError(thrown);
          }
        };
        const event = ({ data }: Readonly<{ data: string }>): void => {
          if (data !== "" || response === "TEXT") sink.next(read(data));
        };
        return openEventStream("http", outgoing, { event, end: (error) => sink.end(error) }, context);
      },
    };
  };
}
