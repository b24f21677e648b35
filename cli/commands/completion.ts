import { Args, Command } from "@oclif/core";
import { completionScript, SHELLS } from "../completion.js";

export default class Completion extends Command {
  static override summary = "Print the script that makes a shell complete commands and flags.";
  static override examples = [
    { description: "In ~/.bashrc:", command: 'eval "$(gqlforge completion bash)"' },
    { description: "In ~/.zshrc, after compinit:", command: 'eval "$(gqlforge completion zsh)"' },
    { description: "Once, for fish:", command: "gqlforge completion fish > ~/.config/fish/completions/gqlforge.fish" },
  ];
  static override args = {
    shell: Args.string({ description: "The shell.", options: [...SHELLS], required: true, ignoreStdin: true }),
  };

  async run(): Promise<void> {
    const { args } = await this.parse(Completion);
    process.stdout.write(completionScript(args.shell as (typeof SHELLS)[number], this.config));
  }
}
