import type { S3Resolver } from "../../../compiler/directives/s3.js";
import type { OpenSource } from "../source.js";

export const openSource: OpenSource<S3Resolver> = () => Promise.reject(new Error("@s3 is not built yet."));
