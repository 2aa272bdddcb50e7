// The map: what is chosen on it, and when it is painted.

import { Catalog, partsOf } from "../catalog.js";
import { completion } from "../completion.js";
import { byId, el, setChildren } from "../dom.js";
import { Camera, steer } from "./camera.js";
import { caption, legend, marksLegend, trailCaptions } from "./captions.js";
import { paintMap, radiusAt } from "./paint.js";
import { boxAround, partAt } from "./picking.js";

/** With more items in sight, a gesture moves the last picture, which is repainted at rest. */
const LIVE_ITEMS = 2500;
const REST_MS = 120;
/** Going to a choice zooms in until about this many nodes would be in sight. */
const NODES_AROUND = 200;

export class MapPanel {
  #host = byId("map");
  #canvas = this.#host.querySelector("canvas");
  #camera = new Camera(this.#host, () => {
    this.#isFitted = false;
    this.#moved();
  });
  #map = null;
  #catalog = null;
  /** The chosen part, `{layer, index}`. */
  #chosen = null;
  #highlight = null;
  #marks = [];
  #offers;
  /** Whether the camera is still where fitting put it. */
  #isFitted = false;
  /** The camera and the load of the last painting. */
  #painted = null;
  #frame = 0;
  #rest = 0;

  /** `offers.forPart(part)` and `offers.forHighlight(highlight)` give the buttons under a caption. */
  constructor(offers) {
    this.#offers = offers;
    const keys = { 0: () => this.#fit(), Escape: () => this.#choose(null) };
    steer(this.#host, this.#camera, {
      onClick: (point) => this.#choose(this.#pick(point)),
      onHover: (point) => this.#hover(point),
      onKey: (key) => key in keys && (keys[key](), true),
    });
    byId("zoom-in").onclick = () => this.#camera.zoom(1.5);
    byId("zoom-out").onclick = () => this.#camera.zoom(1 / 1.5);
    byId("zoom-fit").onclick = () => this.#fit();
    const find = byId("find");
    find.after(completion(find, { suggest: (text) => this.#parts.suggest(text), take: (part) => this.#goTo(part, (find.value = part.id)) }));
    find.addEventListener("keydown", ({ key, defaultPrevented }) => {
      if (key === "Enter" && !defaultPrevented) this.#goTo(this.#parts.find(find.value.trim())[0], find.value.trim());
    });
    new ResizeObserver(() => this.#map && this.#host.clientWidth && (this.#isFitted ? this.#fit() : this.#repaint())).observe(this.#host);
  }

  /** Another map of the same drawing keeps the user's place, and `keepsChoice` the chosen node too. */
  show(map, keepsChoice) {
    if (map === this.#map) return;
    const [before, { x, y }] = [this.#map?.nodes, map.nodes];
    const isSameDrawing = before?.x.length === x.length && x.every((at, node) => at === before.x[node] && y[node] === before.y[node]);
    [this.#map, this.#catalog, this.#marks] = [map, null, []];
    byId("legend").replaceChildren(...legend(map).flat().filter(Boolean), el("li", { id: "marks-legend" }));
    byId("map-help").textContent = [map.hint, map.note].filter(Boolean).join(" ");
    if (!keepsChoice) byId("find").value = "";
    this.#choose(keepsChoice && isSameDrawing && this.#chosen?.layer === "nodes" ? this.#chosen : null);
    if (!isSameDrawing) this.#fit();
  }

  /** Ring the parts that the form names: each of `marks` is `{label, colour, parts}`. */
  mark(marks) {
    const here = ({ kind, id }) => this.#parts.of([kind]).withId(id) ?? [];
    const drawn = marks.map((mark) => ({ ...mark, parts: mark.parts.flatMap(here) })).filter(({ parts }) => parts.length);
    if (drawn.length || this.#marks.length) this.#repaint();
    this.#marks = drawn;
    setChildren(byId("marks-legend"), el("ul", {}, marksLegend([...new Map(drawn.map((mark) => [mark.label, mark])).values()])));
    this.#describe();
  }

  /** Show one of the map's highlights, by position, and go to it. */
  light(position) {
    this.#select(null, this.#map.highlights[position]);
    this.#goToChoice();
  }

  get #parts() {
    return (this.#catalog ??= new Catalog(partsOf(this.#map)));
  }

  #choose(part) {
    const { nodes, highlights } = this.#map;
    this.#select(part, part?.layer === "nodes" ? highlights[nodes.highlight[part.index]] : null);
  }

  #select(part, highlight) {
    [this.#chosen, this.#highlight] = [part, highlight];
    this.#describe();
    byId("inspector").scrollTop = 0;
    this.#repaint();
  }

  #describe() {
    const [map, part, highlight] = [this.#map, this.#chosen, this.#highlight];
    const focused = byId("chosen").contains(document.activeElement) && document.activeElement.dataset.focus;
    setChildren(
      byId("chosen"),
      part ? [caption(map, part, highlight), this.#offers.forPart(this.#named(part))] : highlight && el("strong", {}, highlight.label),
      highlight && [this.#offers.forHighlight(highlight), trailCaptions(highlight)],
    );
    if (focused) [...byId("chosen").querySelectorAll("button")].find((button) => button.dataset.focus === focused)?.focus();
  }

  #named({ layer, index }) {
    const { nodes, edges, node_kind: nodeKind, edge_kind: edgeKind } = this.#map;
    const kind = { nodes: nodeKind, edges: edgeKind, switches: "switch" }[layer];
    return { kind, id: this.#map[layer].id[index], ends: kind === "link" && [edges.start[index], edges.end[index]].map((node) => nodes.id[node]) };
  }

  #goTo(part, text) {
    this.#choose(part ?? null);
    if (!part && text) setChildren(byId("chosen"), `Nothing on this map has the id or name “${text}”.`);
    this.#goToChoice();
  }

  #goToChoice() {
    const { nodes } = this.#map;
    const nodesOf = ({ layer, index }) => (layer === "nodes" ? [index] : [this.#map[layer].start[index], this.#map[layer].end[index]]);
    const ofTrail = (trail) => [...trail.nodes, ...trail.edges.flatMap((index) => nodesOf({ layer: "edges", index }))];
    const members = [...(this.#highlight?.trails.flatMap(ofTrail) ?? []), ...(this.#chosen ? nodesOf(this.#chosen) : [])];
    if (!members.length) return;
    const box = boxAround(this.#map, members);
    const close = this.#camera.fitScale * Math.max(1, Math.sqrt(nodes.id.length / NODES_AROUND));
    if (!this.#camera.sees(box) || this.#camera.scale < close / 2) this.#camera.frame(box, close);
  }

  #fit() {
    const box = boxAround(this.#map, this.#map.nodes.id.keys());
    // A network that is one point has no extent to fit.
    this.#camera.fit(box[2] + box[3] ? box : [-500, -500, 500, 500]);
    [this.#painted, this.#isFitted] = [null, true];
  }

  #pick([x, y]) {
    const { left, top, scale } = this.#camera;
    return partAt(this.#map, (x - left) / scale, (y - top) / scale, scale, radiusAt(this.#map, this.#camera));
  }

  #hover(point) {
    const [tip, part] = [byId("tip"), point && this.#pick(point)];
    this.#host.classList.toggle("pointing", Boolean(part));
    tip.hidden = !part || (part.layer === this.#chosen?.layer && part.index === this.#chosen.index);
    if (tip.hidden) return;
    setChildren(tip, caption(this.#map, part, this.#highlight));
    const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
    const [left, top] = [beside(point[0], tip.offsetWidth, this.#host.clientWidth), beside(point[1], tip.offsetHeight, this.#host.clientHeight)];
    tip.style.translate = `${left}px ${top}px`;
  }

  #repaint() {
    this.#painted = null;
    this.#moved();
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
    const items = paintMap(this.#canvas, this.#map, this.#camera, { highlight: this.#highlight, chosen: this.#chosen, marks: this.#marks });
    this.#painted = { ...this.#camera, items };
    this.#canvas.style.transform = "";
  }
}
