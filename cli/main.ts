import { Errors, flush, run, settings } from "@oclif/core";
import { Failure } from "../compiler/failure.js";
import { packageFile } from "../compiler/package-file.js";

function explain(error: unknown): number {
  if (error instanceof Errors.ExitError) return error.oclif.exit ?? 1;
  if (error instanceof Failure) {
    process.stderr.write(`error: ${error.message}\n${error.hint ? `  hint: ${error.hint}\n` : ""}`);
    return 1;
  }
  if (error instanceof Errors.CLIError) {
    process.stderr.write(`error: ${error.message}\n`);
    return error.oclif.exit ?? 2;
  }
  process.stderr.write(`GQLForge met a fault of its own:\n${error instanceof Error ? error.stack : error}\n`);
  return 1;
}

export async function main(argv: string[]): Promise<void> {
  settings.enableAutoTranspile = false;
  try {
    await run(argv, packageFile("."));
  } catch (error) {
    process.exitCode = explain(error);
  }
  await flush();
}
