// The grids that the service holds for this key: uploads, newest first, and the bundled examples.

import { get } from "../api.js";

/** Call `send(grid)`, and again with the form's `spareGrid` if that grid has been deleted. */
export async function sendGrid(grid, spare, send) {
  try {
    return await send(grid);
  } catch (error) {
    if (!spare || !error.faults?.some(({ msg }) => msg.startsWith("unknown grid"))) throw error;
    return send(spare);
  }
}

export class Grids {
  all = [];
  #listeners = [];

  onChange(listener) {
    this.#listeners.push(listener);
  }

  async load() {
    this.#set((await get("grids")).grids);
  }

  find(id) {
    return this.all.find((grid) => grid.id === id);
  }

  add(grid) {
    this.#set([grid, ...this.all.filter(({ id }) => id !== grid.id)]);
  }

  #set(all) {
    this.all = all;
    for (const listener of this.#listeners) listener();
  }
}
