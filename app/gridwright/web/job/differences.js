// Two plans' maps as one: each part whose role differs is coloured by how, and listed in a table.

import { heading } from "../wording.js";

const COLOURS = ["#e08a00", "#1767b3", "#00916e", "#9b59b6", "#d12d2d", "#45b0e0", "#8c5a2b", "#e377b5", "#8a9a1b"];
const SAME = { label: "The same in both", colour: "#bcc5cf", size: 0.8, shape: "circle" };
const ABSENT = "Not in the plan";
/** A kind of change stays in sight if it has at most this many nodes, or edges. */
const [NODES, EDGES] = [{ size: 1.3, shape: "circle", mostPinned: 300 }, { size: 2, shape: "diamond", mostPinned: 10 }];

/** Return the `map` and `tables` of a view. */
export function differences(one, other) {
  const nodeAt = new Map();
  const nodes = merge([one, other], "nodes", ({ nodes: own }, at) => own.id[at], nodeAt);
  // A link is known by its ends, which two plans may give in either order.
  const endsOf = (map, at) => [map.edges.start[at], map.edges.end[at]].map((node) => map.nodes.id[node]);
  const keyOf = (map, at) => JSON.stringify([map.edges.id[at] === endsOf(map, at).join("-") && map.edge_kind === "link" ? null : map.edges.id[at], endsOf(map, at).sort()]);
  const edges = merge([one, other], "edges", keyOf, new Map());
  const [start, end] = [0, 1].map((side) => edges.map(({ map, at }) => nodeAt.get(endsOf(map, at)[side])));
  const [x, y] = ["x", "y"].map((axis) => nodes.map(({ map, at }) => map.nodes[axis][at]));
  const differing = (parts, kind, layer) => parts.flatMap((part, index) => (part.roles[0] === part.roles[1] ? [] : [{ ...part, kind, layer, index }]));
  const rows = [...differing(edges, one.edge_kind, "edges"), ...differing(nodes, one.node_kind, "nodes")];
  const counts = countChanges(rows);
  rows.sort((a, b) => counts.get(changeOf(a)) - counts.get(changeOf(b)));
  const highlights = rows.map(({ kind, id, layer, index, roles }) => {
    const trail = { label: roles.join(" → "), colour: COLOURS[0], nodes: layer === "nodes" ? [index] : [start[index], end[index]], edges: layer === "edges" ? [index] : [] };
    return { label: `${heading(kind)} ${id}`, trails: [trail], fades: true, node_style: {}, edge_style: {} };
  });
  const colours = [...COLOURS, ...COLOURS].values();
  const map = { ...one, highlights, hint: "Coloured parts differ, from A to B.", nodes: { ...styled(nodes, colours, NODES), x, y, highlight: [] }, edges: { ...styled(edges, colours, EDGES), start, end } };
  const column = (label, valueOf) => ({ key: label, label, values: rows.map(valueOf) });
  const columns = [column("Part", ({ kind }) => kind), column("Id", ({ id }) => id), column("In A", ({ roles }) => roles[0]), column("In B", ({ roles }) => roles[1])];
  return { map, tables: [{ title: "Differences", columns, highlight: [...rows.keys()] }] };
}

/** The parts of either map, each with its role in both. `positions` gets their places by key. */
function merge(maps, layer, keyOf, positions) {
  const parts = [];
  maps.forEach((map, side) =>
    map[layer].id.forEach((id, at) => {
      const key = keyOf(map, at);
      if (!positions.has(key)) positions.set(key, parts.push({ id, map, at, roles: [ABSENT, ABSENT] }) - 1);
      parts[positions.get(key)].roles[side] = roleOf(map[layer], at);
    }),
  );
  return parts;
}

function roleOf({ styles, style, columns }, at) {
  const { label } = styles[style[at]];
  // With many feeders the legend does not tell them apart.
  const source = columns.find(({ key }) => key === "source")?.values[at];
  return source && label.startsWith("Supplied") ? `Fed from ${source}` : label;
}

const changeOf = ({ roles }) => (roles[0] === roles[1] ? null : roles.join(" → "));

function countChanges(parts) {
  const counts = new Map();
  for (const change of parts.map(changeOf).filter(Boolean)) counts.set(change, (counts.get(change) ?? 0) + 1);
  return counts;
}

function styled(parts, colours, { size, shape, mostPinned }) {
  const counts = countChanges(parts);
  // The rarest changes, such as a PMU or a switch, are the plan itself: they are drawn last.
  const named = [...counts.keys()].sort((a, b) => counts.get(a) - counts.get(b)).slice(0, COLOURS.length).reverse();
  const style = (label) => ({ label, colour: colours.next().value, size, shape, pinned: counts.get(label) <= mostPinned });
  const styles = [SAME, { label: "Differs otherwise", colour: "#1c2733", size, shape: "circle" }, ...named.map(style)];
  const column = (label, side) => ({ key: label, label, values: parts.map(({ roles }) => roles[side]) });
  return { id: parts.map(({ id }) => id), styles, style: parts.map((part) => (changeOf(part) ? named.indexOf(changeOf(part)) + 2 : 0)), columns: [column("In A", 0), column("In B", 1)] };
}
