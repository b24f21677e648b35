import type { Config } from "@oclif/core";

export const SHELLS = ["bash", "zsh", "fish"] as const;

const flagsLast = (a: string, b: string): number => Number(a.startsWith("-")) - Number(b.startsWith("-"));

/** For each run of command words, the words that may come next. */
function nextWords({ commands }: Config): Map<string, string[]> {
  const next = new Map<string, Set<string>>();
  const add = (words: readonly string[], word: string) =>
    next.set(words.join(" "), (next.get(words.join(" ")) ?? new Set<string>()).add(word));
  for (const { id, flags, args } of commands) {
    const words = id.split(":");
    for (const [at, word] of words.entries()) add(words.slice(0, at), word);
    for (const option of Object.values(args)[0]?.options ?? []) add(words, option);
    // A flag that can be negated is on already.
    for (const [name, flag] of Object.entries(flags))
      add(words, flag.type === "boolean" && flag.allowNo ? `--no-${name}` : `--${name}`);
    add(words, "--help");
  }
  // Longest first, since the first match wins.
  return new Map(
    [...next].sort(([a], [b]) => b.length - a.length).map(([words, choices]) => [words, [...choices].sort(flagsLast)]),
  );
}

function bash(next: ReadonlyMap<string, string[]>): string {
  const cases = [...next].map(
    ([words, choices]) => `    ${words === "" ? '" "' : `"${words} "*`}) words="${choices.join(" ")}" ;;`,
  );
  return `_gqlforge() {
  local current="\${COMP_WORDS[COMP_CWORD]}" words=""
  case "\${COMP_WORDS[*]:1:$((COMP_CWORD - 1))} " in
${cases.join("\n")}
  esac
  # With no flag begun and no word to offer, the shell completes file names.
  [[ "$current" == -* ]] || words="\${words%%--*}"
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _gqlforge gqlforge
`;
}

function fish(next: ReadonlyMap<string, string[]>): string {
  const lines = [...next].flatMap(([words, choices]) => {
    const condition =
      words === ""
        ? "__fish_use_subcommand"
        : words
            .split(" ")
            .map((word) => `__fish_seen_subcommand_from ${word}`)
            .join("; and ");
    return choices.map(
      (choice) =>
        `complete -c gqlforge -n '${condition}' ${choice.startsWith("--") ? `-l ${choice.slice(2)}` : `-f -a ${choice}`}`,
    );
  });
  return `${lines.join("\n")}\n`;
}

export function completionScript(shell: (typeof SHELLS)[number], config: Config): string {
  const next = nextWords(config);
  if (shell === "fish") return fish(next);
  return shell === "zsh" ? `autoload -U +X bashcompinit && bashcompinit\n${bash(next)}` : bash(next);
}
