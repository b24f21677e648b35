import { Args, Command, Flags } from "@oclif/core";
import { connectionFlags, jsonFlag } from "../../flags.js";

export default class JobsResult extends Command {
  static override summary = "Wait for a job, and print the config or the report that it made.";
  static override examples = ["gqlforge jobs result gen-3f9c2a71b04e"];
  static override args = { id: Args.string({ description: "The job's id.", required: true }) };
  static override flags = {
    ...connectionFlags,
    out: Flags.string({ char: "o", summary: "Save the config here.", helpValue: "FILE" }),
    ...jsonFlag,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(JobsResult);
    const { connect } = await import("../../control/client.js");
    const { fetchResult } = await import("../../control/jobs.js");
    await fetchResult(await connect(flags), args.id, flags);
  }
}
