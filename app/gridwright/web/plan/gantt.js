// A Gantt chart. A long one is paged, under an outline of the whole.

import { el, setChildren, svg } from "../dom.js";
import { show } from "../wording.js";
import { ticks } from "./chart.js";
import { pager, span } from "./pager.js";

const [PAGE, AXIS, OUTLINE_HEIGHT, LONGEST_LABEL] = [25, 24, 90, 22];

export function showGantt(host, gantt) {
  if (!gantt) return setChildren(host);
  const width = Math.max(host.clientWidth, 320);
  const count = gantt.label.length;
  const chart = el("div");
  const controls = pager(count, PAGE, (first, end) =>
    setChildren(chart, count > PAGE && outline(gantt, width, first, end), bars(gantt, width, span(first, end))),
  );
  return setChildren(host, el("h3", {}, gantt.title), chart, controls);
}

function outline({ start, end }, width, first, last) {
  const horizon = end.reduce((latest, time) => Math.max(latest, time), 0) || 1;
  const row = (OUTLINE_HEIGHT - 4) / start.length;
  const bar = (time, index) => {
    const length = Math.max(1, ((end[index] - time) * width) / horizon);
    return `M${(time * width) / horizon} ${index * row}h${length}v${Math.max(row, 2)}h${-length}z`;
  };
  const [left, right] = [start[first], end[last - 1]].map((time) => (time * width) / horizon);
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${OUTLINE_HEIGHT}`, role: "img", "aria-label": "The whole schedule" },
    svg("path", { d: `M0 0H${width}V${OUTLINE_HEIGHT}H0z`, fill: "#f3f6f9" }),
    svg("path", { d: `M${left} 0H${Math.max(right, left + 2)}V${OUTLINE_HEIGHT}H${left}z`, fill: "#fbdc9c" }),
    svg("path", { class: "bars", d: start.map(bar).join("") }),
  );
}

function bars({ title, label, start, end }, width, rows) {
  const short = (text) => (text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text);
  const left = 16 + 6.5 * Math.max(1, ...rows.map((row) => short(label[row]).length));
  const [from, until] = [Math.min(...rows.map((row) => start[row])), Math.max(...rows.map((row) => end[row]))];
  const x = (time) => left + ((width - left - 24) * (time - from)) / (until - from || 1);
  const pitch = rows.length > 12 ? 17 : 30;
  const height = AXIS + pitch * rows.length;
  const bar = (row, place) => [
    svg("text", { x: left - 8, y: AXIS + pitch * (place + 0.5) + 4, "text-anchor": "end" }, short(label[row])),
    svg(
      "rect",
      { x: x(start[row]), y: AXIS + pitch * (place + 0.15), width: Math.max(1, x(end[row]) - x(start[row])), height: 0.7 * pitch, rx: 2 },
      svg("title", {}, `${label[row]}: ${show(start[row])} to ${show(end[row])}`),
    ),
  ];
  const rule = (time) => [
    svg("path", { class: "rule", d: `M${x(time)} ${AXIS - 4}V${height}` }),
    svg("text", { x: x(time), y: AXIS - 9, "text-anchor": "middle" }, show(time)),
  ];
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, ticks(from, until).map(rule), rows.map(bar));
}

