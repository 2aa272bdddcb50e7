// The objective and the bound closing in on each other.

import { svg } from "../dom.js";
import { show } from "../wording.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [340, 84, 72, 290, 8, 66];

/** Draw `samples` of `{seconds, objective, bound}` as two staircases that run until `now`. */
export function convergenceChart(samples, now) {
  const values = samples.flatMap(({ objective, bound }) => [objective, bound]).filter((value) => value != null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = Math.max(now, ...samples.map(({ seconds }) => seconds), 1e-3);
  const x = (seconds) => LEFT + ((RIGHT - LEFT) * seconds) / span;
  const y = (value) => BOTTOM - (BOTTOM - TOP) * (high > low ? (value - low) / (high - low) : 0.5);
  const text = (left, top, words, attributes) => svg("text", { x: left, y: top, ...attributes }, words);
  const boundIsBelow = !samples.some(({ objective, bound }) => objective != null && bound > objective);

  function staircase(key, name, isBelow) {
    const known = samples.filter((sample) => sample[key] != null);
    if (!known.length) return null;
    const steps = known.map((sample) => `H${x(sample.seconds)}V${y(sample[key])}`).join("");
    const d = `M${x(known[0].seconds)} ${y(known[0][key])}${steps}H${RIGHT}`;
    const dot = svg("circle", { cx: RIGHT, cy: y(known.at(-1)[key]), r: 2.5 });
    const top = y(known.at(-1)[key]) + (isBelow ? 9 : 0);
    return [svg("path", { class: key, d }), svg("g", { class: `${key}-name` }, dot, text(RIGHT + 6, top, name))];
  }

  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Objective and bound over time" },
    svg("path", { class: "rule", d: `M${LEFT} ${TOP - 4}V${BOTTOM + 4}H${RIGHT}` }),
    [...new Set([low, high])].map((value) => text(LEFT - 5, y(value) + 4, show(value), { "text-anchor": "end" })),
    text(LEFT, HEIGHT - 2, "0"),
    text(RIGHT, HEIGHT - 2, `${span.toFixed(1)} s`, { "text-anchor": "end" }),
    staircase("objective", "plan", !boundIsBelow),
    staircase("bound", "bound", boundIsBelow),
  );
}
