import type { Config } from "@oclif/core";
import { suggest } from "../compiler/suggest.js";

const spaced = (id: string): string => id.replaceAll(":", " ");

/** Puts oclif's complaint about a command line in our words, with what to try. */
export function explainUsage(
  error: Error,
  config: Config,
  argv: readonly string[],
): Readonly<{ message: string; hint: string }> {
  const command = config.findCommand(argv.slice(0, 2).join(":")) ?? config.findCommand(argv[0] ?? "");
  if (!command) {
    const words = argv[0] === "help" ? argv.slice(1) : argv;
    const topic = config.findTopic(words[0] ?? "");
    const name = words.slice(0, topic ? 2 : 1).join(" ");
    const known = topic
      ? config.commandIDs.filter((id) => id.startsWith(`${topic.name}:`)).map(spaced)
      : new Set(config.commandIDs.map((id) => id.split(":")[0] as string));
    return {
      message: `There is no command "${name}".`,
      hint: `${suggest(name, known)} \`gqlforge --help\` lists them all.`,
    };
  }
  const help = `\`gqlforge ${spaced(command.id)} --help\` has examples.`;
  const [unknown] = (error as { flags?: string[] }).flags ?? [];
  if (unknown === undefined) return { message: error.message.replace("\nSee more help with --help", ""), hint: help };
  const flag = unknown.split("=")[0] as string;
  const flags = Object.keys(command.flags).map((name) => `--${name}`);
  return { message: `${spaced(command.id)} has no flag ${flag}.`, hint: `${suggest(flag, flags)} ${help}` };
}
