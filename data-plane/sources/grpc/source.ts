import type { GrpcResolver } from "../../../compiler/directives/grpc.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<GrpcResolver> = () => Promise.reject(new Error("@grpc is not built yet."));
