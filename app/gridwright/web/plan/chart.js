// A view's line chart.

import { el, setChildren, svg } from "../dom.js";
import { show } from "../wording.js";
import { span } from "./pager.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [260, 64, 28, 26, 42];
const COLOURS = ["#1767b3", "#e08a00", "#00916e", "#9b59b6"];
const MOST_NAMED = 25;

export function showChart(host, chart) {
  if (!chart) return setChildren(host);
  const { title, x_label: across, y_label: up, series } = chart;
  const width = Math.max(host.clientWidth, 300);
  const [right, top] = ["x", "y"].map((axis) => Math.max(0, ...series.flatMap((line) => line[axis])) || 1);
  const x = (value) => LEFT + ((width - LEFT - RIGHT) * value) / right;
  const y = (value) => HEIGHT - BOTTOM - ((HEIGHT - TOP - BOTTOM) * value) / top;
  const text = (left, down, words, anchor, more) => svg("text", { x: left, y: down, "text-anchor": anchor, ...more }, words);
  const draw = (line, index) => {
    const colour = COLOURS[index % COLOURS.length];
    const point = (at) => [
      svg("circle", { cx: x(line.x[at]), cy: y(line.y[at]), r: 3.5, fill: colour }, svg("title", {}, `${line.names[at] ?? line.label}: ${show(line.x[at])}, ${show(line.y[at])}`)),
      // Of several points at one place, the first is named.
      line.x.length <= MOST_NAMED && (line.x[at] !== line.x[at - 1] || line.y[at] !== line.y[at - 1]) && text(x(line.x[at]) - 4, y(line.y[at]) - 8, line.names[at], "end"),
    ];
    return [svg("polyline", { points: line.x.map((value, at) => `${x(value)},${y(line.y[at])}`).join(" "), fill: "none", stroke: colour, "stroke-width": 2 }), span(0, line.x.length).map(point)];
  };
  const key = (line, index) => el("li", {}, svg("svg", { width: 24, height: 4 }, svg("rect", { width: 20, height: 3, fill: COLOURS[index % COLOURS.length] })), line.label);
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": title },
    ticks(0, top, 5).map((value) => [svg("path", { class: "rule", d: `M${LEFT} ${y(value)}H${width - RIGHT}` }), text(LEFT - 8, y(value) + 4, show(value), "end")]),
    ticks(0, right, Math.min(8, width / 90)).map((value) => text(x(value), HEIGHT - BOTTOM + 16, show(value), "middle")),
    text((LEFT + width - RIGHT) / 2, HEIGHT - 6, across, "middle"),
    text(0, 0, up, "middle", { transform: `translate(12 ${y(top / 2)}) rotate(-90)` }),
    series.map(draw),
  );
  return setChildren(host, el("h3", {}, title), picture, series.length > 1 && el("ul", { class: "legend" }, series.map(key)));
}

/** Round values from `from` to `until`, with at most `most` steps between them. */
export function ticks(from, until, most = 8) {
  const rough = (until - from || 1) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  return span(0, 9).map((index) => (Math.ceil(from / step) + index) * step).filter((value) => value <= until * (1 + 1e-9));
}
