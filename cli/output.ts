/** Messages and configs come from other people, who must not be able to write to the terminal. */
const CONTROL = /[^\P{Cc}\n\t]/gu;
const harmless = (text: string) => text.replace(CONTROL, "\uFFFD");
const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

export const print = (text: string): void => void process.stdout.write(`${harmless(text)}\n`);
export const say = (text: string): void => void process.stderr.write(`${harmless(text)}\n`);
/** JSON.stringify leaves the controls from U+007F on as they are. Escaped, they are harmless and keep their value. */
export const printJson = (value: unknown): void => print(JSON.stringify(value, null, 2).replace(CONTROL, escaped));

/** Prints `value` as JSON, or else as `format` writes it. */
export const show = <T>({ json }: { json?: boolean }, value: T, format: (value: T) => string): void =>
  json ? printJson(value) : print(format(value));

type Cell = string | number | null | undefined;

export function table(headings: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const lines = [headings, ...rows].map((row) =>
    row.map((cell) =>
      String(cell ?? "-")
        .split("\n", 1)
        .join(""),
    ),
  );
  const widths = headings.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)));
  return lines
    .map((line) =>
      line
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** `2025-01-31T09:30:00.123Z` becomes `2025-01-31 09:30:00Z`. */
export const formatTime = (instant: string): string => instant.replace("T", " ").replace(/\.\d+/, "");
