import { Args, Command } from "@oclif/core";
import { connectionFlags, jsonFlag } from "../../flags.js";
import { show } from "../../output.js";

export default class TokenRevoke extends Command {
  static override summary = "Revoke a token, at once and for good.";
  static override examples = ["gqlforge token revoke ci"];
  static override args = { name: Args.string({ description: "Its name in the history.", required: true }) };
  static override flags = { ...connectionFlags, ...jsonFlag };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(TokenRevoke);
    const { connect } = await import("../../control/client.js");
    const { revokeToken } = await import("../../control/tokens.js");
    show(flags, await revokeToken(await connect(flags), args.name), ({ name }) => `Token "${name}" is revoked.`);
  }
}
