// Paints a view's map on a canvas.

/** A rasteriser slows down sharply on long paths, so they are sent in pieces. */
const BATCH = 64;
const MOST_LABELS = 300;
/** The share that names may cover of the box around the nodes in sight, with its margin. */
const INK_SHARE = 0.07;
const LABEL_MARGIN = 100;
const LABEL_HEIGHT = 10;
export const PIN_RADIUS = 2.8;
const [INK, CHOSEN] = ["#1c2733", "#e08a0080"];

/** Size a canvas for the screen's pixels, clear it, and return a context in CSS pixels. */
export function blank(canvas, width, height) {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

function inBatches(pen, items, add, finish) {
  for (let first = 0; first < items.length; first += BATCH) {
    pen.beginPath();
    for (const item of items.slice(first, first + BATCH)) add(item);
    finish();
  }
}

/** `ends(item)` gives `[x1, y1, x2, y2]`. */
export function paintLines(pen, items, ends, { colour, size, hollow }, width) {
  pen.strokeStyle = colour;
  pen.lineWidth = width * size;
  pen.lineCap = hollow || pen.lineWidth < 3 ? "butt" : "round";
  pen.setLineDash(hollow ? [2 * pen.lineWidth + 1] : []);
  const add = (item) => {
    const [x1, y1, x2, y2] = ends(item);
    pen.moveTo(x1, y1);
    pen.lineTo(x2, y2);
  };
  inBatches(pen, items, add, () => pen.stroke());
  pen.setLineDash([]);
}

/** `centre(item)` gives `[x, y]`. */
export function paintMarks(pen, items, centre, { colour, size, shape, hollow }, radius) {
  const r = radius * size;
  if (r < 1.6) {
    pen.fillStyle = colour;
    for (const [x, y] of items.map(centre)) pen.fillRect(x - r, y - r, 2 * r, 2 * r);
    return;
  }
  [pen.fillStyle, pen.strokeStyle] = hollow ? ["#fff", colour] : [colour, "#fff"];
  pen.lineWidth = radius * (hollow ? 0.4 : 0.2);
  const add = (item) => {
    const [x, y] = centre(item);
    if (shape === "square") return pen.rect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r);
    const reach = shape === "diamond" ? 1.25 * r : r;
    pen.moveTo(x + reach, y);
    if (shape !== "diamond") return pen.arc(x, y, r, 0, 2 * Math.PI);
    for (const [right, down] of [[0, 1], [-1, 0], [0, -1], [1, 0]]) pen.lineTo(x + right * reach, y + down * reach);
  };
  inBatches(pen, items, add, () => {
    pen.fill();
    if (hollow || r > 3) pen.stroke();
  });
}

export function paintRings(pen, items, centre, colour, radius, lineWidth = 2.5) {
  Object.assign(pen, { strokeStyle: colour, lineWidth });
  const add = (item) => {
    const [x, y] = centre(item);
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  };
  inBatches(pen, items, add, () => pen.stroke());
}

/** The radius of a usual node on the screen. */
export const radiusAt = (map, camera) => Math.min(Math.max(map.radius * camera.scale, 0.7), 6);

/**
 * Paint the map, and return how many items were in sight. `chosen` is a part, `{layer, index}`,
 * and each of `marks` is a `colour` for some `parts`.
 */
export function paintMap(canvas, map, camera, { highlight, chosen, marks }) {
  const { nodes, edges, switches } = map;
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = blank(canvas, width, height);
  const xs = nodes.x.map((x) => x * camera.scale + camera.left);
  const ys = nodes.y.map((y) => y * camera.scale + camera.top);
  const centre = (node) => [xs[node], ys[node]];
  const ends = (edge) => [xs[edges.start[edge]], ys[edges.start[edge]], xs[edges.end[edge]], ys[edges.end[edge]]];
  const middle = (edge) => [xs, ys].map((axis) => (axis[edges.start[edge]] + axis[edges.end[edge]]) / 2);
  // Which sides of the screen a node is beyond. An edge is out of sight if its ends share one.
  const beyond = xs.map((x, node) => (x < -20) | ((x > width + 20) << 1) | ((ys[node] < -20) << 2) | ((ys[node] > height + 20) << 3));
  const seenNodes = [...xs.keys()].filter((node) => !beyond[node]);
  const seenEdges = [...edges.id.keys()].filter((edge) => !(beyond[edges.start[edge]] & beyond[edges.end[edge]]));
  const radius = radiusAt(map, camera);
  const radiusOf = (style) => (nodes.styles[style].pinned ? Math.max(radius, PIN_RADIUS) : radius);
  const lineWidth = Math.max(0.3 * radius, Math.min(0.7 * radius, 1.1));
  const nodeStyle = (node) => highlight?.node_style[node] ?? nodes.style[node];
  const edgeStyle = (edge) => highlight?.edge_style[edge] ?? edges.style[edge];

  function paintPart(someNodes, someEdges) {
    byStyle(someEdges, edgeStyle).forEach((items, style) => paintLines(pen, items, ends, edges.styles[style], lineWidth));
    byStyle(someNodes, nodeStyle).forEach((items, style) => paintMarks(pen, items, centre, nodes.styles[style], radiusOf(style)));
    const pinned = someEdges.filter((edge) => edges.styles[edgeStyle(edge)].pinned);
    byStyle(pinned, edgeStyle).forEach((items, style) => paintMarks(pen, items, middle, edges.styles[style], PIN_RADIUS));
  }

  function paintHalos() {
    for (const trail of highlight?.trails ?? []) {
      const halo = { colour: `${trail.colour}99`, size: 1 };
      paintLines(pen, trail.edges, ends, halo, 4 * lineWidth + 5);
      paintMarks(pen, trail.nodes, centre, halo, 1.7 * radius + 2);
    }
  }

  const switchAt = (at) => [switches.x[at] * camera.scale + camera.left, switches.y[at] * camera.scale + camera.top];
  const placeOf = ({ layer, index }) => ({ nodes: centre, edges: middle, switches: switchAt })[layer](index);
  const within = (parts, layer) => parts.filter((part) => part.layer === layer).map(({ index }) => index);

  function paintSwitches() {
    const isSeen = (edge) => edge >= 0 && !(beyond[edges.start[edge]] & beyond[edges.end[edge]]);
    const seen = [...switches.id.keys()].filter((at) => isSeen(switches.edge[at]));
    byStyle(seen, (at) => switches.style[at]).forEach((items, style) =>
      paintMarks(pen, items, switchAt, switches.styles[style], switches.styles[style].pinned ? Math.max(radius, PIN_RADIUS) : radius),
    );
  }

  const lit = (part) => highlight.trails.flatMap((trail) => trail[part]);
  if (!highlight?.fades) paintHalos();
  for (const { colour, parts } of marks) paintLines(pen, within(parts, "edges"), ends, { colour: `${colour}80`, size: 1 }, 3 * lineWidth + 4);
  if (chosen?.layer === "edges") paintLines(pen, [chosen.index], ends, { colour: CHOSEN, size: 1 }, 4 * lineWidth + 7);
  paintPart(seenNodes, seenEdges);
  if (switches) paintSwitches();
  if (highlight?.fades) {
    pen.fillStyle = "#ffffffb0";
    pen.fillRect(0, 0, width, height);
    paintHalos();
    paintPart(lit("nodes"), lit("edges"));
  }
  const reach = (node) => radiusOf(nodeStyle(node)) * nodes.styles[nodeStyle(node)].size;
  const named = highlight?.fades ? [...new Set(lit("nodes"))].filter((node) => !beyond[node]) : seenNodes;
  if (named.length <= MOST_LABELS) {
    named.sort((a, b) => nodeStyle(b) - nodeStyle(a));
    const spread = (axis, most) => Math.min(most, LABEL_MARGIN + Math.max(...named.map((node) => axis[node])) - Math.min(...named.map((node) => axis[node])));
    const area = highlight?.fades ? width * height : spread(xs, width) * spread(ys, height);
    paintLabels(pen, named, nodes.id, centre, reach, (INK_SHARE * area) / LABEL_HEIGHT);
  }
  for (const { colour, parts } of marks) paintRings(pen, parts, placeOf, colour, 1.25 * radius + 3.5);
  if (chosen && chosen.layer !== "edges") paintRings(pen, [chosen], placeOf, INK, 1.25 * (chosen.layer === "nodes" ? reach(chosen.index) : radius) + 7, 1.5);
  return seenNodes.length + seenEdges.length;
}

/** A sparse list, in the order of the styles. */
function byStyle(items, styleOf) {
  const groups = [];
  for (const item of items) (groups[styleOf(item)] ??= []).push(item);
  return groups;
}

/** Name nodes in the order given, up to `room` pixels of text, each where it covers nothing. */
function paintLabels(pen, items, ids, centre, reach, room) {
  Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: INK, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
  const taken = items.map((node) => {
    const [[x, y], r] = [centre(node), reach(node) - 1];
    return [x - r, y - r, x + r, y + r];
  });
  const isFree = (box) => !taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3]);
  for (const node of items) {
    const label = ids[node].length > 18 ? `${ids[node].slice(0, 17)}…` : ids[node];
    const [[x, y], r, width] = [centre(node), reach(node), pen.measureText(label).width + 2];
    const corners = [y - r - LABEL_HEIGHT, y + r].flatMap((top) => [x + r, x - r - width].map((left) => [left, top, left + width, top + LABEL_HEIGHT]));
    const box = corners.find(isFree);
    if (!box) continue;
    if ((room -= width) < 0) return;
    taken.push(box);
    pen.strokeText(label, box[0] + 1, box[3] - 1);
    pen.fillText(label, box[0] + 1, box[3] - 1);
  }
}
