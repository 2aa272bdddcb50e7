// The form that makes a job: the problem, its data, its options and the method.

import { get, post } from "./api.js";
import { byId, el, prose, setChildren, warningsNotice } from "./dom.js";
import { clearError, Refusal, reporting } from "./errors.js";
import { formatsFor, needsGrid, readFiles, takesGrid, whenFilesArrive } from "./files.js";
import { parseNumber } from "./notation.js";
import { Options } from "./options.js";
import { heading, show } from "./wording.js";

const AUTO = { name: "auto", summary: "A quick plan first, then the search for the best and its proof." };
const NUMBERS = { time_limit_s: "time-limit", seed: "seed" };
/** The entry of the data menu for data that is in the instance itself, not in a stored grid. */
const OWN = "";

export class Setup {
  #problems = [];
  #grids = [];
  #options = new Options(byId("options"));
  /** What the form was last filled from: `{instance, name, warnings, isExample}`. */
  #source;
  /** The user's own grid, which stays when the problem changes. */
  #keptGrid = null;

  constructor(onJob) {
    byId("problem").onchange = () => this.#useExample(this.#keptGrid);
    byId("data").onchange = () => this.#useGrid(byId("data").value);
    byId("method").onchange = () => this.#describeMethod();
    whenFilesArrive(byId("files"), reporting("The file could not be read", (files) => this.#useFiles(files)));
    const solve = reporting("The job was not started", async () => onJob(await this.#submit()));
    byId("setup").onsubmit = (event) => {
      event.preventDefault();
      if (byId("solve").ariaBusy !== "true") solve();
    };
  }

  get #problem() {
    return this.#problems.find(({ name }) => name === byId("problem").value);
  }

  async load() {
    const [{ problems }, { grids }] = await Promise.all([get("problems"), get("grids")]);
    [this.#problems, this.#grids] = [problems, grids];
    if (this.#source) return;
    setChildren(byId("problem"), problems.map(({ name }) => el("option", { value: name }, heading(name))));
    this.#useExample(null);
    byId("solve").disabled = false;
  }

  /** Fill the form as a past job's was. */
  restore(problem, request) {
    byId("problem").value = problem;
    const { instance } = request;
    const isHere = !needsGrid(this.#problem) || this.#grids.some(({ id }) => id === instance.grid);
    this.#fill({ instance, name: isHere ? "This job's data" : "Choose the grid again to solve anew" });
    byId("method").value = request.method ?? AUTO.name;
    this.#describeMethod();
    for (const [key, id] of Object.entries(NUMBERS)) byId(id).value = request[key] || "";
  }

  #useExample(grid) {
    const { example } = this.#problem;
    this.#fill({ instance: example, name: "Example", isExample: true });
    if (grid && takesGrid(this.#problem)) this.#useGrid(grid);
  }

  #useGrid(id) {
    const { instance, isExample } = this.#source;
    const isBundled = this.#grids.find((grid) => grid.id === id)?.example;
    const { instance_schema: schema } = this.#problem;
    this.#keptGrid = id === OWN || isBundled ? null : id;
    byId("data").value = id;
    if (id === OWN) this.#options.show(schema, instance);
    else if (!instance.grid && !needsGrid(this.#problem)) this.#options.show(schema, {});
    else if (isExample && !isBundled) this.#dropExampleValues(schema, instance);
    this.#describeData();
  }

  /** An example's ids and optional values describe its own grid, and must not slip into a user's plan. */
  #dropExampleValues(schema, example) {
    let values;
    try {
      values = this.#options.read();
    } catch {
      return; // The user is editing: their text stays, and Solve names what is wrong with it.
    }
    const loosely = (value) => JSON.stringify(value)?.replaceAll('"', "");
    const holdsId = (value) => (typeof value === "object" ? Object.values(value ?? {}).some(holdsId) : typeof value === "string");
    const stays = ([key, value]) => (schema.required?.includes(key) && !holdsId(value)) || loosely(value) !== loosely(example[key]);
    this.#options.show(schema, Object.fromEntries(Object.entries(values).filter(stays)));
  }

  async #useFiles(files) {
    clearError();
    const name = files.map((file) => file.name).join(", ");
    byId("data-summary").textContent = `Reading ${name}…`;
    const found = await readFiles(this.#problem, files).finally(() => this.#describeData());
    if (found.grid) {
      this.#grids = [{ ...found.grid, name }, ...this.#grids.filter(({ id }) => id !== found.grid.id)];
      this.#listData();
      this.#useGrid(found.grid.id);
    } else {
      if (this.#problems.some((problem) => problem.name === found.problem)) byId("problem").value = found.problem;
      this.#fill({ ...found, name });
    }
  }

  #fill(source) {
    const { summary, methods, instance_schema: schema } = this.#problem;
    this.#source = source;
    setChildren(byId("problem-summary"), prose(summary));
    byId("formats").textContent = formatsFor(this.#problem);
    const names = new Set([AUTO, ...methods].map(({ name }) => name));
    setChildren(byId("method"), [...names].map((name) => el("option", {}, name)));
    this.#options.show(schema, source.instance);
    this.#listData();
    this.#describeData();
    this.#describeMethod();
  }

  #listData() {
    const { instance, name } = this.#source;
    const grids = takesGrid(this.#problem) ? this.#grids : [];
    const stored = grids.some(({ id }) => id === instance.grid);
    const group = (label, members) =>
      members.length > 0 &&
      el("optgroup", { label }, members.map((grid) => el("option", { value: grid.id }, grid.name ?? grid.id)));
    setChildren(
      byId("data"),
      !stored && el("option", { value: OWN }, name),
      group("Your grids", grids.filter(({ example }) => !example)),
      group("Example grids", grids.filter(({ example }) => example)),
    ).value = stored ? instance.grid : OWN;
  }

  #describeData() {
    const grid = this.#grids.find(({ id }) => id === byId("data").value);
    const { instance } = this.#source;
    const lists = Object.entries(instance.grid?.buses ? instance.grid : instance).filter(([, value]) => Array.isArray(value));
    const counts = grid ? Object.entries(grid.summary) : lists.map(([key, list]) => [key, list.length]);
    const parts = counts.filter(([, count]) => count).map(([key, count]) => `${heading(key)}: ${show(count)}`);
    byId("data-summary").textContent = parts.map((part) => part.replaceAll(" ", "\u00a0")).join(" · ");
    setChildren(byId("data-warnings"), warningsNotice((grid ?? this.#source).warnings));
  }

  #describeMethod() {
    const method = [...this.#problem.methods, AUTO].find(({ name }) => name === byId("method").value);
    setChildren(byId("method-summary"), prose(method?.summary ?? ""));
  }

  #request() {
    const { instance: given } = this.#source;
    const isOwn = byId("data").value === OWN;
    // A saved instance may hold a field that the form has no input for; the service must see it.
    const unknown = Object.entries(isOwn ? given : {}).filter(([key]) => !(key in this.#problem.instance_schema.properties));
    const instance = { ...Object.fromEntries(unknown), ...this.#options.read(), grid: isOwn ? given.grid : byId("data").value };
    const request = { instance, method: byId("method").value };
    for (const [key, id] of Object.entries(NUMBERS)) {
      try {
        if (byId(id).value.trim()) request[key] = parseNumber(byId(id).value);
      } catch (error) {
        throw new Refusal("", [{ loc: [key], msg: error.message }]);
      }
    }
    return request;
  }

  async #submit() {
    const button = byId("solve");
    clearError();
    this.#options.blame([]);
    Object.assign(button, { ariaBusy: "true", textContent: "Solving…" });
    try {
      return await post(`${this.#problem.name}/solve`, this.#request());
    } catch (error) {
      this.#options.blame(error.faults ?? []);
      throw error;
    } finally {
      Object.assign(button, { ariaBusy: null, textContent: "Solve" });
    }
  }
}
