import { h, type View } from "../dom.js";

const HUNK = /^@@ -(\d+)(?:,\d+)? \+(\d+)/;

const linesOf = (text: string): string[] => text.replace(/\n$/, "").split("\n");

const row = (kind: string, numbers: View[], text: string): View =>
  h(
    `tr.${kind}`,
    {},
    numbers.map((number) => h("td.gutter", {}, number)),
    h("td", {}, text),
  );

const listing = (rows: View): View => h("div.code", { tabindex: 0 }, h("table", {}, h("tbody", {}, rows)));

export const sourceView = (text: string): View => listing(linesOf(text).map((line, i) => row("same", [i + 1], line)));

/** A unified diff, without its two lines of file names. */
export function patchView(patch: string): View {
  let [before, after] = [0, 0];
  const rowOf = (line: string): View => {
    if (line.startsWith("+")) return row("added", ["", after++], line);
    if (line.startsWith("-")) return row("removed", [before++, ""], line);
    if (line.startsWith(" ")) return row("same", [before++, after++], line);
    const hunk = HUNK.exec(line);
    if (hunk) [before, after] = [Number(hunk[1]), Number(hunk[2])];
    return row("note", ["", ""], line);
  };
  return listing(linesOf(patch).slice(2).map(rowOf));
}
