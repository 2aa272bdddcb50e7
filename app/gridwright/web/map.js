// The map: what is chosen on it, and when it is painted.

import { Camera, steer } from "./camera.js";
import { caption, legend, trailCaptions } from "./captions.js";
import { byId, el, setChildren } from "./dom.js";
import { paintMap } from "./paint.js";
import { boxAround, nearestEdge, nearestNode } from "./picking.js";

/** With more items in sight, a gesture moves the last picture, which is repainted at rest. */
const LIVE_ITEMS = 2500;
const REST_MS = 120;
const REACH_PIXELS = 12;
/** Going to a choice zooms in until about this many nodes would be in sight. */
const NODES_AROUND = 200;
const KEYS = "Drag or arrow keys pan; the wheel or + and − zoom; 0 fits; Esc clears.";

export class MapPanel {
  #host = byId("map");
  #canvas = this.#host.querySelector("canvas");
  #camera = new Camera(this.#host, () => this.#moved());
  #map = null;
  #chosen = -1;
  #highlight = null;
  /** The camera and the load of the last painting. */
  #painted = null;
  #frame = 0;
  #rest = 0;

  constructor() {
    const keys = { 0: () => this.#fit(), Escape: () => this.#choose(-1) };
    steer(this.#host, this.#camera, {
      onClick: (point) => this.#choose(this.#pick(nearestNode, point)),
      onHover: (point) => this.#hover(point),
      onKey: (key) => key in keys && (keys[key](), true),
    });
    byId("zoom-in").onclick = () => this.#camera.zoom(1.5);
    byId("zoom-out").onclick = () => this.#camera.zoom(1 / 1.5);
    byId("zoom-fit").onclick = () => this.#fit();
    byId("find").onkeydown = ({ key, target }) => {
      if (key === "Enter") this.#find(target.value.trim());
    };
    new ResizeObserver(() => this.#map && this.#fit()).observe(this.#host);
  }

  clear() {
    this.#map = null;
    this.#chosen = -1;
    byId("find").value = "";
  }

  show(map) {
    const isFirst = !this.#map;
    this.#map = map;
    setChildren(byId("legend"), legend(map));
    byId("map-help").textContent = [map.hint, KEYS, map.note].filter(Boolean).join(" ");
    this.#choose(this.#chosen < map.nodes.id.length ? this.#chosen : -1);
    if (isFirst) this.#fit();
  }

  /** Show one of the map's highlights, by position, and go to it. */
  light(position) {
    const highlight = this.#map.highlights[position];
    if (!highlight) return this.#choose(-1);
    this.#select(-1, highlight, el("strong", {}, highlight.label));
    this.#goToChoice();
  }

  #choose(node) {
    const { nodes, highlights, node_kind: kind } = this.#map;
    this.#select(node, highlights[nodes.highlight[node]], node >= 0 && caption(kind, nodes, node));
  }

  #select(node, highlight, words) {
    [this.#chosen, this.#highlight, this.#painted] = [node, highlight, null];
    setChildren(byId("chosen"), words, highlight && trailCaptions(highlight));
    this.#moved();
  }

  #find(id) {
    const { nodes, edges, node_kind: kind, edge_kind: edgeKind } = this.#map;
    const names = nodes.columns.find(({ key }) => key === "name")?.values ?? [];
    const plain = (text) => text?.toLowerCase().replace(/\s+/g, " ");
    const edge = edges.id.indexOf(id);
    let node = nodes.id.indexOf(id);
    if (node < 0 && edge < 0 && id) node = names.findIndex((name) => plain(name) === plain(id));
    if (node >= 0 || !id) this.#choose(node);
    else if (edge < 0) this.#select(-1, null, `No ${kind} or ${edgeKind} has the id or name “${id}”.`);
    else {
      const trails = [{ colour: "#e08a00", nodes: [], edges: [edge] }];
      this.#select(-1, { trails, node_style: {}, edge_style: {} }, caption(edgeKind, edges, edge));
    }
    this.#goToChoice();
  }

  #goToChoice() {
    const { nodes, edges } = this.#map;
    const ends = (edge) => [edges.start[edge], edges.end[edge]];
    const members = this.#highlight?.trails.flatMap((trail) => [...trail.nodes, ...trail.edges.flatMap(ends)]) ?? [];
    if (this.#chosen >= 0) members.push(this.#chosen);
    if (!members.length) return;
    const box = boxAround(this.#map, members);
    const close = this.#camera.fitScale * Math.max(1, Math.sqrt(nodes.id.length / NODES_AROUND));
    if (!this.#camera.sees(box) || this.#camera.scale < close / 2) this.#camera.frame(box, close);
  }

  #fit() {
    const box = boxAround(this.#map, this.#map.nodes.id.keys());
    // A network that is one point has no extent to fit.
    this.#camera.fit(box[2] + box[3] ? box : [-500, -500, 500, 500]);
    this.#painted = null;
  }

  #pick(nearest, [x, y]) {
    const { left, top, scale } = this.#camera;
    return nearest(this.#map, (x - left) / scale, (y - top) / scale, REACH_PIXELS / scale);
  }

  #hover(point) {
    const tip = byId("tip");
    const node = point ? this.#pick(nearestNode, point) : -1;
    const edge = point && node < 0 ? this.#pick(nearestEdge, point) : -1;
    this.#host.classList.toggle("pointing", node >= 0);
    tip.hidden = edge < 0 && (node < 0 || node === this.#chosen);
    if (tip.hidden) return;
    const map = this.#map;
    setChildren(tip, node >= 0 ? caption(map.node_kind, map.nodes, node) : caption(map.edge_kind, map.edges, edge));
    const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
    const [left, top] = [beside(point[0], tip.offsetWidth, this.#host.clientWidth), beside(point[1], tip.offsetHeight, this.#host.clientHeight)];
    tip.style.translate = `${left}px ${top}px`;
  }

  #moved() {
    byId("tip").hidden = true;
    clearTimeout(this.#rest);
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (!this.#painted || this.#painted.items <= LIVE_ITEMS) return this.#paint();
      const [now, then] = [this.#camera, this.#painted];
      const growth = now.scale / then.scale;
      this.#canvas.style.transform = `translate(${now.left - then.left * growth}px, ${now.top - then.top * growth}px) scale(${growth})`;
      this.#rest = setTimeout(() => this.#paint(), REST_MS);
    });
  }

  #paint() {
    if (!this.#map) return;
    const items = paintMap(this.#canvas, this.#map, this.#camera, this.#highlight, this.#chosen);
    this.#painted = { ...this.#camera, items };
    this.#canvas.style.transform = "";
  }
}
