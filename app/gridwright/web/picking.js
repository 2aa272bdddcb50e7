// Geometry on a map's drawing: what is under the pointer, and how much room things take.

/** Return the node nearest to a point, if one is within `reach`; else -1. */
export function nearestNode({ nodes }, x, y, reach) {
  return nearest(nodes.id.length, reach, (node) => (nodes.x[node] - x) ** 2 + (nodes.y[node] - y) ** 2);
}

export function nearestEdge({ nodes, edges }, x, y, reach) {
  return nearest(edges.id.length, reach, (edge) => {
    const [start, end] = [edges.start[edge], edges.end[edge]];
    const [alongX, alongY] = [nodes.x[end] - nodes.x[start], nodes.y[end] - nodes.y[start]];
    const [offX, offY] = [x - nodes.x[start], y - nodes.y[start]];
    const share = Math.min(1, Math.max(0, (offX * alongX + offY * alongY) / (alongX ** 2 + alongY ** 2 || 1)));
    return (offX - share * alongX) ** 2 + (offY - share * alongY) ** 2;
  });
}

function nearest(count, reach, squaredDistance) {
  let [best, least] = [-1, reach ** 2];
  for (let item = 0; item < count; item++) {
    const squared = squaredDistance(item);
    if (squared < least) [best, least] = [item, squared];
  }
  return best;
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
