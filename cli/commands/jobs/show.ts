import { Args, Command } from "@oclif/core";
import { connectionFlags, jsonFlag } from "../../flags.js";
import { show } from "../../output.js";

export default class JobsShow extends Command {
  static override summary = "Show a job's state, progress and error.";
  static override examples = ["gqlforge jobs show gen-3f9c2a71b04e"];
  static override args = { id: Args.string({ description: "The job's id.", required: true }) };
  static override flags = { ...connectionFlags, ...jsonFlag };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(JobsShow);
    const { connect } = await import("../../control/client.js");
    const { findJob, formatJob } = await import("../../control/jobs.js");
    show(flags, await findJob(await connect(flags), args.id), formatJob);
  }
}
