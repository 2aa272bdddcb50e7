// Geometry on a map's drawing: what is under the pointer, and how much room things take.

/** In pixels: how far from a part a click may be, and how much nearer a line must be to beat a node. */
const [REACH, SWITCH_REACH, LEAD] = [12, 7, 3];

/** Return the part, `{layer, index}`, at a point of the drawing, or null. `radius` is a node's, in pixels. */
export function partAt(map, x, y, scale, radius) {
  const { nodes, edges, switches } = map;
  const toPoint = (points) => (at) => (points.x[at] - x) ** 2 + (points.y[at] - y) ** 2;
  const toEdge = (edge) => {
    const [start, end] = [edges.start[edge], edges.end[edge]];
    const [alongX, alongY] = [nodes.x[end] - nodes.x[start], nodes.y[end] - nodes.y[start]];
    const [offX, offY] = [x - nodes.x[start], y - nodes.y[start]];
    const share = Math.min(1, Math.max(0, (offX * alongX + offY * alongY) / (alongX ** 2 + alongY ** 2 || 1)));
    return (offX - share * alongX) ** 2 + (offY - share * alongY) ** 2;
  };

  function nearest(layer, reach, squaredDistance) {
    let [index, least] = [-1, (reach / scale) ** 2];
    for (let item = 0; item < (map[layer]?.id.length ?? 0); item++) {
      const squared = squaredDistance(item);
      if (squared < least) [index, least] = [item, squared];
    }
    return index < 0 ? { pixels: Infinity } : { part: { layer, index }, pixels: Math.sqrt(least) * scale };
  }

  const [node, edge] = [nearest("nodes", REACH, toPoint(nodes)), nearest("edges", REACH, toEdge)];
  const gear = nearest("switches", SWITCH_REACH, (at) => (switches.edge[at] < 0 ? Infinity : toPoint(switches)(at)));
  if (gear.pixels < node.pixels) return gear.part;
  return (node.pixels <= Math.max(1.3 * radius, edge.pixels) + LEAD ? node : edge).part ?? null;
}

/** Return `[left, top, right, bottom]` around some nodes. */
export function boxAround({ nodes }, members) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const node of members) {
    box[0] = Math.min(box[0], nodes.x[node]);
    box[1] = Math.min(box[1], nodes.y[node]);
    box[2] = Math.max(box[2], nodes.x[node]);
    box[3] = Math.max(box[3], nodes.y[node]);
  }
  return box;
}
