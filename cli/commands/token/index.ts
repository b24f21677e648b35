import { Command } from "@oclif/core";
import { connectionFlags, jsonFlag } from "../../flags.js";
import { show } from "../../output.js";

export default class Token extends Command {
  static override summary = "List tokens. See also `token create` and `token revoke`.";
  static override hiddenAliases = ["token:list"];
  static override examples = ["gqlforge token"];
  static override flags = { ...connectionFlags, ...jsonFlag };

  async run(): Promise<void> {
    const { flags } = await this.parse(Token);
    const { connect } = await import("../../control/client.js");
    const { formatTokens, listTokens } = await import("../../control/tokens.js");
    show(flags, await listTokens(await connect(flags)), formatTokens);
  }
}
