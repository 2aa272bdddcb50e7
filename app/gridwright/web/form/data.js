// The menu of data, and what is known about the data that is chosen.

import { byId, el, setChildren, warningsNotice } from "../dom.js";
import { counts, moment } from "../wording.js";
import { formatsFor } from "./files.js";
import { gridData, takes, WORKED } from "./model.js";

export class DataMenu {
  #form;
  #grids;
  #intake;
  #shown = {};

  constructor(form, grids, intake) {
    [this.#form, this.#grids, this.#intake] = [form, grids, intake];
    byId("data").onchange = ({ target: { value: key } }) => {
      intake.abandon();
      if (key === WORKED) form.chooseWorkedExample();
      else form.chooseData(grids.find(key) ? gridData(grids.find(key)) : form.state.data.find((data) => data.key === key));
    };
  }

  /** The chosen data's name, which for an upload may have changed since. */
  get name() {
    const { key, name } = this.#form.data;
    return this.#grids.find(key)?.name ?? name;
  }

  update() {
    const { data, problem } = this.#form;
    const stored = this.#grids.find(data.grid);
    const groups = this.#groups();
    const option = ([value, name]) => el("option", { value }, name);
    // An open menu or list of warnings would close if it were made anew.
    this.#whenChanged("menu", groups, () => setChildren(byId("data"), groups.map(([label, entries]) => el("optgroup", { label }, entries.map(option)))));
    byId("data").value = data.key;
    const warnings = (stored ?? data).warnings;
    this.#whenChanged("warnings", warnings, () => setChildren(byId("data-warnings"), warningsNotice(warnings)));
    byId("data-summary").textContent = this.#intake.doing ?? (stored ? counts(stored.summary) : "");
    byId("formats").textContent = formatsFor(problem);
    byId("formats").hidden = Boolean(stored && !stored.example); // The room is better used for options.
  }

  #groups() {
    const form = this.#form;
    const grids = takes(form.problem, "grid") ? this.#grids.all : [];
    const isStored = ({ grid }) => typeof grid === "string" && !grid.startsWith("job:");
    const own = form.state.data.filter((data) => form.fits(data) && data.key !== WORKED && !this.#grids.find(data.key));
    const loose = own.filter((data) => !isStored(data) || data === form.data).map((data) => [data.key, isStored(data) ? `${data.name} (no longer stored)` : data.name]);
    const isRepeated = (grid) => grids.some((other) => other !== grid && other.name === grid.name);
    const entry = (grid) => [grid.id, isRepeated(grid) && grid.created_at ? `${grid.name} · ${moment(grid.created_at)}` : grid.name];
    const { grid, ...options } = form.problem.example;
    const worked = Object.keys(options).length || form.data.key === WORKED ? [[WORKED, typeof grid === "string" ? `Worked example on ${grid}` : "Worked example"]] : [];
    return [
      ["Your data", [...loose, ...grids.filter(({ example }) => !example).map(entry)]],
      ["Examples", [...grids.filter(({ example }) => example).map(entry), ...worked]],
    ].filter(([, entries]) => entries.length);
  }

  #whenChanged(part, value, render) {
    const text = JSON.stringify(value ?? null);
    if (this.#shown[part] !== text) render();
    this.#shown[part] = text;
  }
}
