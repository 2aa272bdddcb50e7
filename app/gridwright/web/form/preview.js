// The drawing and the ids of the form's data, fetched whenever that changes.

import { post } from "../api.js";
import { Catalog, partsOf } from "../catalog.js";
import { toValue } from "./drafts.js";
import { sendGrid } from "./grids.js";

const NOTHING = new Catalog([]);
const TYPING_MS = 400;

export class Preview {
  /** The data as a map, once it has come; or why it did not. */
  map = null;
  facts = [];
  error = null;
  catalog = NOTHING;
  isLoading = false;
  /** Settles when the present data's ids are known, or cannot be. */
  ready = Promise.resolve();
  #form;
  #listeners = [];
  #shown = [];
  #fetching = new AbortController();

  constructor(form) {
    this.#form = form;
    form.onChange(() => this.update());
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  /** How a field's ids are read. `note(text, id)` hears of each, with undefined for an unknown one. */
  idsOf(field, note = () => {}) {
    // The two ends of a branch are buses.
    const within = (isEnd) => this.catalog.of(isEnd && field.ids?.includes("branch") ? ["bus"] : field.ids);
    return {
      knows: (text) => within().find(text).length > 0,
      resolve: (text, isEnd) => {
        const id = within(isEnd).idOf(text);
        if (field.ids && !this.catalog.isEmpty) note(text, id);
        return id ?? text;
      },
    };
  }

  update() {
    const { data, fields, spareGrid } = this.#form;
    const tables = data.kind === "grid" ? [] : fields.filter(({ name }) => [data.kind, "links"].includes(name));
    const wanted = [data.kind, data.grid, ...tables.map((field) => this.#form.draft(field)), data.key];
    // Two examples on one grid share its drawing.
    if (wanted.slice(0, -1).every((part, index) => part === this.#shown[index])) return;
    const isEdit = data.kind !== "grid" && data.kind === this.#shown[0] && data.key === this.#shown.at(-1);
    this.#shown = wanted;
    this.#fetching.abort();
    const { signal } = (this.#fetching = new AbortController());
    const body = (grid) => (data.kind === "grid" ? { grid } : Object.fromEntries(tables.map((field) => [field.name, toValue(field, this.#form.draft(field))])));
    this.#set({ map: isEdit ? this.map : null, error: null, catalog: NOTHING, isLoading: true });
    this.ready = new Promise((resolve) => setTimeout(resolve, isEdit ? TYPING_MS : 0))
      .then(() => (signal.throwIfAborted(), sendGrid(data.grid, spareGrid, (grid) => load(body(grid), signal))))
      .catch((error) => ({ map: null, error }))
      .then((found) => signal.aborted || this.#set({ ...found, isLoading: false }));
  }

  #set(state) {
    Object.assign(this, state);
    for (const listener of this.#listeners) listener();
  }
}

async function load(body, signal) {
  if ("tasks" in body) return { catalog: new Catalog((body.tasks ?? []).map(({ id }) => ({ kind: "task", id: String(id) }))) };
  const { map, facts, switches, substations } = await post("preview", body, signal);
  const along = (axis) => switches.along.map((share, at) => (1 - share) * map.nodes[axis][switches.start[at]] + share * map.nodes[axis][switches.end[at]]);
  if (switches) map.switches = { ...switches, x: along("x"), y: along("y") };
  return { map, facts, catalog: new Catalog([...partsOf(map), ...substations.map((id) => ({ kind: "substation", id }))]) };
}
