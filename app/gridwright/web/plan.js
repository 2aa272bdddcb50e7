// A plan's view: its facts, map, Gantt chart and tables.

import { byId, figure, setChildren } from "./dom.js";
import { showGantt } from "./gantt.js";
import { MapPanel } from "./map.js";
import { Tables } from "./tables.js";
import { show } from "./wording.js";

export class PlanPanel {
  #map = new MapPanel();
  #tables = new Tables(byId("tables"), (highlight) => this.#map.light(highlight));

  clear() {
    byId("plan").hidden = true;
    this.#map.clear();
    this.#tables.clear();
  }

  /** A better plan of the same job keeps the user's place on the map and in the tables. */
  show(view) {
    byId("plan").hidden = false;
    setChildren(byId("facts"), view.facts.map(({ label, value, unit }) => figure(label, show(value) + (["", "%"].includes(unit) ? unit : ` ${unit}`))));
    byId("map-part").hidden = !view.map;
    if (view.map) this.#map.show(view.map);
    showGantt(byId("gantt"), view.gantt);
    this.#tables.show(view.tables);
  }
}
