import type { Canary, Sample } from "../api.js";
import { h, type View } from "../dom.js";
import { percent } from "./format.js";

const SIDES = ["stable", "canary"] as const;
/** Each divides into four round steps. */
const CEILINGS = [0.02, 0.04, 0.08, 0.2, 0.4, 0.8];
const STEPS = [0, 25, 50, 75, 100];

const timeOf = ({ at }: Sample): number => Date.parse(at);
const clock = (ms: number): string => new Date(ms).toLocaleTimeString([], { hourCycle: "h23" });

/** Positions are percentages of the plot, so that it fills any width while its text keeps its size. */
export function errorChart({ samples, stages }: Canary): View {
  const start = Math.min(...samples.map(timeOf));
  const end = Math.max(...samples.map(timeOf), start + 1000);
  const highest = Math.max(...samples.flatMap((sample) => SIDES.map((side) => sample[side].errorRate ?? 0)));
  const ceiling = CEILINGS.find((rate) => rate >= highest) ?? 1;
  const x = (sample: Sample) => (100 * (timeOf(sample) - start)) / (end - start);

  function line(side: (typeof SIDES)[number], ofStage: Sample[]): View {
    const points = ofStage.flatMap((sample) => {
      const rate = sample[side].errorRate;
      return rate === null ? [] : [[x(sample), 100 - (100 * rate) / ceiling]];
    });
    const last = points.at(-1);
    const stretched = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
    return (
      last &&
      h(
        `g.series.${side}`,
        {},
        h("svg", stretched, h("polyline", { points: points.join(" ") })),
        h("circle", { cx: `${last[0]}%`, cy: `${last[1]}%`, r: side === "stable" ? 4.5 : 3 }),
      )
    );
  }

  // Totals begin again at each stage, so no line joins two.
  function stage(share: number, index: number): View {
    const ofStage = samples.filter((sample) => sample.stage === index + 1);
    if (!ofStage[0]) return null;
    const left = `${x(ofStage[0])}%`;
    const beside = x(ofStage[0]) > 90 ? { dx: -5, "text-anchor": "end" } : { dx: 5 };
    return [
      h("line.divider", { x1: left, x2: left, y1: -20, y2: "100%" }),
      h("text", { x: left, y: -10, ...beside }, `at ${share}%`),
      SIDES.map((side) => line(side, ofStage)),
    ];
  }

  const gridLine = (step: number): View => [
    h("line", { x1: 0, x2: "100%", y1: `${step}%`, y2: `${step}%` }),
    h("text", { x: -10, y: `${step}%`, dy: 4, "text-anchor": "end" }, percent(ceiling * (1 - step / 100))),
  ];

  return h(
    "figure.chart",
    {},
    h("figcaption", {}, "Error rate since each stage began", h("span.actions", {}, SIDES.map(legend))),
    h(
      "svg",
      { role: "img", "aria-label": "Error rates of the stable version and the canary over time" },
      STEPS.map(gridLine),
      h("text", { x: 0, y: "100%", dy: 20 }, clock(start)),
      h("text", { x: "100%", y: "100%", dy: 20, "text-anchor": "end" }, clock(end)),
      stages.map(stage),
    ),
  );
}

export const legend = (side: "stable" | "canary"): View =>
  h(`span.legend.${side}`, {}, side === "stable" ? "Stable" : "Canary");
