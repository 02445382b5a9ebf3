// @ts-check
// Charts the cluster's activity since the page was opened, from the differences between nodes' totals.
import { element, number, show, svg } from "./dom.js";

/** @typedef {{statements: number, seconds: number, commits: number, onePhase: number}} Totals */
/** @typedef {Totals & {elapsed: number}} Interval */

const intervalsKept = 60;

/** @type {{title: string, unit: string, ceiling: number, value: (i: Interval) => number}[]} */
const charts = [
  { title: "Statements/s", unit: "", ceiling: 0, value: (i) => i.statements / i.elapsed },
  { title: "Commits/s", unit: "", ceiling: 0, value: (i) => i.commits / i.elapsed },
  { title: "Mean latency", unit: " ms", ceiling: 0, value: (i) => (1000 * i.seconds) / i.statements },
  { title: "One-phase commits", unit: "%", ceiling: 100, value: (i) => (100 * i.onePhase) / i.commits },
];

/** @type {Interval[]} */
let intervals = [];
/** @type {{at: number, byNode: Record<string, Totals>} | undefined} */
let previous;

/** @type {(byNode: Record<string, Totals>) => void} */
export function showCharts(byNode) {
  const at = performance.now();
  if (previous) {
    const interval = { elapsed: (at - previous.at) / 1000, statements: 0, seconds: 0, commits: 0, onePhase: 0 };
    for (const [node, now] of Object.entries(byNode)) {
      const before = previous.byNode[node];
      // Totals that went down belong to a node that restarted.
      if (!before || now.statements < before.statements || now.commits < before.commits) continue;
      for (const key of /** @type {const} */ (["statements", "seconds", "commits", "onePhase"])) interval[key] += now[key] - before[key];
    }
    intervals = [...intervals, interval].slice(-intervalsKept);
  }
  previous = { at, byNode };
  show("#charts", ...charts.map(({ title, unit, ceiling, value }) => {
    const values = intervals.map(value);
    const latest = values.at(-1) ?? NaN;
    const figure = Number.isFinite(latest) ? number(latest) + unit : "–";
    return element("div", "card", element("div", "faint", title), element("div", "figure", figure), plot(values.map((v) => v || 0), ceiling));
  }));
}

/** @type {(values: number[], ceiling: number) => SVGElement} */
function plot(values, ceiling) {
  const top = Math.max(ceiling, ...values) || 1;
  const width = Math.max(values.length - 1, 1);
  const points = values.map((value, x) => `${x},${100 - (96 * value) / top}`).join(" ");
  return svg("svg", { class: "chart", viewBox: `0 0 ${width} 102`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("polygon", { points: `0,102 ${points} ${Math.max(values.length - 1, 0)},102` }), svg("polyline", { points }));
}
