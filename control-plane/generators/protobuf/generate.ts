import type { Generator, ProtobufSource } from "../generator.js";

export const generateFromProtobuf: Generator<ProtobufSource> = () => Promise.reject(new Error("Not built yet."));
