// The words around a map: its legend, and what is said of a node, an edge or a highlight.

import { el } from "./dom.js";
import { blank, paintLines, paintMarks, PIN_RADIUS } from "./paint.js";
import { heading, show } from "./wording.js";

export function legend({ nodes, edges, highlights }) {
  const entries = (items, restyled, paint) => {
    const used = new Set(items.style);
    for (const highlight of highlights) Object.values(highlight[restyled]).forEach((style) => used.add(style));
    const styles = [...used].sort((a, b) => b - a).map((style) => items.styles[style]);
    return [...new Map(styles.map((style) => [style.label, style])).values()].map((style) => {
      const canvas = el("canvas");
      paint(blank(canvas, 24, 20), style);
      return el("li", {}, canvas, style.label);
    });
  };
  return [
    entries(nodes, "node_style", (pen, style) => paintMarks(pen, [0], () => [12, 10], style, 4.2)),
    entries(edges, "edge_style", (pen, style) => {
      paintLines(pen, [0], () => [2, 10, 22, 10], style, 1.6);
      if (style.pinned) paintMarks(pen, [0], () => [12, 10], style, PIN_RADIUS);
    }),
  ];
}

/** `items` is a map's nodes or its edges. */
export function caption(kind, items, index) {
  const known = items.columns.filter(({ values }) => values[index] != null);
  return [
    el("strong", {}, `${heading(kind)} ${items.id[index]}`),
    el("div", {}, items.styles[items.style[index]].label),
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
