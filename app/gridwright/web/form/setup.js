// The form on the left: it shows the model, passes the user's edits to it, and starts jobs.

import { post } from "../api.js";
import { byId, el, prose, setChildren } from "../dom.js";
import { clearError, reporting } from "../errors.js";
import { heading } from "../wording.js";
import { fill } from "./controls.js";
import { DataMenu } from "./data.js";
import { sendGrid } from "./grids.js";
import { Intake } from "./intake.js";
import { AUTO } from "./model.js";
import { Options } from "./options.js";

const AUTO_SUMMARY = "A quick plan first, then the best, and its proof.";
const TEXTS = { time_limit_s: "time-limit", seed: "seed", name: "name", tags: "tags" };

export class Setup {
  #form;
  #preview;
  #onJob;
  #options;
  #isStarting = false;

  constructor(form, grids, preview, onJob) {
    [this.#form, this.#preview, this.#onJob] = [form, preview, onJob];
    this.intake = new Intake(form, grids, () => this.update());
    this.data = new DataMenu(form, grids, this.intake);
    this.#options = new Options(form, preview, this.intake.readTable);
    for (const source of [form, grids, preview]) source.onChange(() => this.update());

    setChildren(byId("problem"), form.problems.map(({ name }) => el("option", { value: name }, heading(name))));
    byId("problem").onchange = ({ target }) => form.chooseProblem(target.value);
    byId("method").onchange = ({ target }) => form.set("method", target.value);
    byId("keep").onchange = ({ target }) => form.set("keep", target.checked);
    for (const [key, id] of Object.entries(TEXTS)) byId(id).oninput = ({ target }) => form.set(key, target.value);
    byId("setup").onsubmit = (event) => {
      event.preventDefault();
      this.solve();
    };
  }

  update() {
    const { problem, state } = this.#form;
    const { method, keep } = state.settings;
    byId("problem").value = problem.name;
    setChildren(byId("problem-summary"), prose(problem.summary));
    const methods = [...new Set([AUTO, ...problem.methods.map(({ name }) => name), method])];
    if ([...byId("method").options].map(({ value }) => value).join() !== methods.join()) setChildren(byId("method"), methods.map((value) => el("option", { value }, value)));
    byId("method").value = method;
    const summary = method === AUTO ? AUTO_SUMMARY : (problem.methods.find(({ name }) => name === method)?.summary ?? "This problem has no such method.");
    setChildren(byId("method-summary"), prose(summary));
    for (const [key, id] of Object.entries(TEXTS)) fill(byId(id), state.settings[key]);
    byId("keep").checked = keep;
    const label = this.#isStarting ? "Solving…" : this.intake.doing ? "Reading…" : "Solve";
    Object.assign(byId("solve"), { disabled: Boolean(this.intake.doing), ariaBusy: this.#isStarting ? "true" : null });
    if (byId("solve").textContent !== label) byId("solve").textContent = label;
    this.data.update();
    this.#options.update();
  }

  /** Start a job for what the form asks. `more` adds to the request. */
  solve = reporting("The job was not started", async (more = {}) => {
    if (this.#isStarting || this.intake.doing) return;
    const [form, preview] = [this.#form, this.#preview];
    this.#isStarting = true;
    clearError();
    this.#options.blame([]);
    this.update();
    try {
      // Names become ids only once the data's ids are known.
      preview.update();
      const namesParts = () => form.activeFields.some((field) => field.ids && form.isSet(field));
      while (preview.isLoading && namesParts()) await preview.ready;
      if (this.intake.doing) return;
      const [asked, request] = [form.snapshot(), form.request((field) => preview.idsOf(field))];
      const send = (grid) => post(`${asked.problem}/solve`, { ...request, instance: { ...request.instance, grid }, ...more });
      const job = await sendGrid(request.instance.grid, form.spareGrid, send);
      form.wasAsked(asked, job.id);
      this.#onJob(job);
    } catch (error) {
      this.#options.blame(error.faults ?? []);
      throw error;
    } finally {
      this.#isStarting = false;
      this.update();
    }
  });
}
