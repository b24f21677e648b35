import { Command } from "@oclif/core";
import { graphFlags, jsonFlag } from "../flags.js";
import { show } from "../output.js";

export default class Status extends Command {
  static override summary = "Show the live version, any rollout, and each node.";
  static override examples = ["gqlforge status", "gqlforge status --graph shop --json"];
  static override flags = { ...graphFlags, ...jsonFlag };

  async run(): Promise<void> {
    const { flags } = await this.parse(Status);
    const { connect } = await import("../control/client.js");
    const { fetchStatus, formatStatus } = await import("../control/status.js");
    show(flags, await fetchStatus(await connect(flags), flags.graph), formatStatus);
  }
}
