export const whole = (number) => Math.round(number).toLocaleString("en-US");

export function printTable(title, headings, rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log([`\n### ${title}\n`, line(headings), line(headings.map(() => "---")), ...rows.map(line)].join("\n"));
}

/** The first result is ours. `targets` gives, by name, how many times as fast it should be. */
export function printRace(title, results, targets = {}) {
  const ratioTo = ({ name, rate }) => {
    const ratio = results[0].rate / rate;
    return `${ratio.toFixed(2)}×${name in targets ? ` (target ${targets[name]}×${ratio < targets[name] ? ", missed" : ""})` : ""}`;
  };
  printTable(
    title,
    [
      "Server",
      "Requests/s",
      "Range",
      "p50 ms",
      "p99 ms",
      "CPU µs/request",
      "Peak MB",
      "Load core busy",
      `${results[0].name} is`,
    ],
    results.map((result, at) => [
      result.name,
      whole(result.rate),
      result.range.map(whole).join("–"),
      result.p50.toFixed(2),
      result.p99.toFixed(2),
      whole(result.cpu),
      whole(result.memory),
      `${whole(result.loadBusy * 100)}%`,
      at === 0 ? "" : ratioTo(result),
    ]),
  );
}
