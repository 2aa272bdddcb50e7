// The words around a map: its legend, and what is said of a node, an edge or a highlight.

import { el } from "../dom.js";
import { blank, paintLines, paintMarks, paintRings, PIN_RADIUS } from "./paint.js";
import { heading, show } from "../wording.js";

/** These columns describe the plan's final state, and are untrue of the grid after an earlier step. */
const OF_THE_END = ["closed", "source"];

function entry(label, paint) {
  const canvas = el("canvas");
  paint(blank(canvas, 24, 20));
  return el("li", {}, canvas, label);
}

export const marksLegend = (marks) => marks.map(({ label, colour }) => entry(label, (pen) => paintRings(pen, [0], () => [12, 10], colour, 6)));

export function legend({ nodes, edges, switches, highlights }) {
  const entries = (items, restyled, paint) => {
    const used = new Set(items.style);
    for (const highlight of highlights) Object.values(highlight[restyled] ?? {}).forEach((style) => used.add(style));
    const styles = [...used].sort((a, b) => b - a).map((style) => items.styles[style]);
    return [...new Map(styles.map((style) => [style.label, style])).values()].map((style) => entry(style.label, (pen) => paint(pen, style)));
  };
  return [
    entries(nodes, "node_style", (pen, style) => paintMarks(pen, [0], () => [12, 10], style, 4.2)),
    entries(edges, "edge_style", (pen, style) => {
      paintLines(pen, [0], () => [2, 10, 22, 10], style, 1.6);
      if (style.pinned) paintMarks(pen, [0], () => [12, 10], style, PIN_RADIUS);
    }),
    switches && entries(switches, null, (pen, style) => paintMarks(pen, [0], () => [12, 10], style, 5)),
  ];
}

/** What is said of a part, as it stands in the highlight that is on view. */
export function caption(map, { layer, index }, highlight) {
  const items = map[layer];
  const kind = { nodes: map.node_kind, edges: map.edge_kind, switches: "switch" }[layer];
  const style = { nodes: highlight?.node_style, edges: highlight?.edge_style }[layer]?.[index] ?? items.style[index];
  const isStep = highlight?.fades === false;
  const known = items.columns.filter(({ key, values }) => values[index] != null && !(isStep && OF_THE_END.includes(key)));
  return [
    el("strong", {}, `${heading(kind)} ${items.id[index]}`),
    el("div", {}, items.styles[style].label, layer === "edges" && `, from ${map.nodes.id[items.start[index]]} to ${map.nodes.id[items.end[index]]}`),
    known.map(({ label, values }) => el("div", {}, `${label}: ${show(values[index])}`)),
  ];
}

export function trailCaptions({ trails }) {
  return trails.filter(({ label }) => label).map(({ label, colour }) => {
    const line = el("div", { class: "trail" }, label);
    line.style.borderColor = colour;
    return line;
  });
}
