// The main area: the form's data as it is, or a plan with its facts, map, charts and tables.

import { byId, el, figure, prose, setChildren } from "../dom.js";
import { Marks } from "../form/marks.js";
import { MapPanel } from "../map/map.js";
import { heading, withUnit } from "../wording.js";
import { showChart } from "./chart.js";
import { showGantt } from "./gantt.js";
import { Tables } from "./tables.js";

export class Bench {
  #form;
  #preview;
  #marks;
  #map;
  #tables;
  #plan = null;
  #wantsData = false;

  /** `onFollowUp(highlight)` puts a highlight's closer question. */
  constructor(form, preview, onFollowUp) {
    [this.#form, this.#preview, this.#marks] = [form, preview, new Marks(form, preview)];
    const forHighlight = (highlight) => {
      const onclick = (event) => (event.stopPropagation(), onFollowUp(highlight));
      return highlight?.follow_up && el("button", { type: "button", class: "small", "data-once": true, onclick }, `Open as ${heading(highlight.follow_up.problem).toLowerCase()}`);
    };
    this.#map = new MapPanel({ forPart: (part) => this.#marks.offers(part), forHighlight });
    this.#tables = new Tables(byId("tables"), (position) => this.#light(position), (position) => forHighlight(this.#plan.map?.highlights[position]));
    for (const [id, wantsData] of [["show-plan", false], ["show-data", true]]) {
      byId(id).onclick = () => {
        this.#wantsData = wantsData;
        this.#update();
      };
    }
    for (const source of [form, preview]) source.onChange(() => this.#update());
  }

  clear() {
    [this.#plan, this.#wantsData] = [null, false];
    this.#tables.clear();
    this.#update();
  }

  /** A better plan of the same job keeps the user's place on the map and in the tables. */
  show(view) {
    const isBetter = Boolean(this.#plan);
    this.#plan = view;
    this.#update(isBetter);
    showChart(byId("line-chart"), view.chart);
    showGantt(byId("gantt"), view.gantt);
    this.#tables.show(view.tables);
  }

  #light(position) {
    if (!this.#plan.map) return;
    this.#wantsData = false;
    this.#update();
    this.#map.light(position);
    byId("map").scrollIntoView({ block: "nearest" });
  }

  #update(keepsChoice = false) {
    const [plan, preview, form] = [this.#plan, this.#preview, this.#form];
    const showsPlan = Boolean(plan) && !(this.#wantsData && preview.map);
    const { map, facts } = showsPlan ? plan : preview;
    byId("plan").hidden = !plan;
    byId("tables").hidden = !plan?.tables.length;
    byId("charts").hidden = !plan?.gantt && !plan?.chart;
    byId("map-card").hidden = !map && !(showsPlan && facts.length);
    byId("map-card").classList.toggle("no-map", !map);
    byId("shown").hidden = !plan?.map || !preview.map;
    [byId("show-plan").ariaPressed, byId("show-data").ariaPressed] = [String(showsPlan), String(!showsPlan)];
    const waiting = preview.isLoading ? "Drawing…" : preview.error && `This cannot be drawn. ${(preview.error.lines ?? [preview.error.message]).join(" ")}`;
    setChildren(byId("drawing"), !plan && !map && waiting && prose(waiting));
    setChildren(byId("facts"), facts.map((fact) => figure(fact.label, withUnit(fact))));
    if (!map) return;
    this.#map.show(map, keepsChoice);
    // A plan shows what was asked of it in its own way, so only what has changed since is marked.
    this.#map.mark(this.#marks.named(showsPlan ? form.changedFields : form.activeFields));
  }
}
