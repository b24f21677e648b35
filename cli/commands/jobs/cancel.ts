import { Args, Command } from "@oclif/core";
import { connectionFlags, jsonFlag } from "../../flags.js";
import { show } from "../../output.js";

export default class JobsCancel extends Command {
  static override summary = "Cancel a job that is queued or running.";
  static override examples = ["gqlforge jobs cancel gen-3f9c2a71b04e"];
  static override args = { id: Args.string({ description: "The job's id.", required: true }) };
  static override flags = { ...connectionFlags, ...jsonFlag };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(JobsCancel);
    const { connect } = await import("../../control/client.js");
    const { cancelJob } = await import("../../control/jobs.js");
    show(flags, await cancelJob(await connect(flags), args.id), ({ id }) => `Job ${id} is cancelled.`);
  }
}
