// Joins the form to what is on view: its data, the job that it asked, or two jobs compared.

import { linkedIds, record } from "./address.js";
import { get } from "./api.js";
import { byId } from "./dom.js";
import { reporting } from "./errors.js";
import { AUTO } from "./form/model.js";
import { Preview } from "./form/preview.js";
import { Setup } from "./form/setup.js";
import { Comparison } from "./job/compare.js";
import { JobPanel } from "./job/job.js";
import { JobList } from "./lists/jobs.js";
import { offerUploads } from "./lists/uploads.js";
import { Bench } from "./plan/bench.js";
import { listing } from "./wording.js";

const DEFAULT_LIMIT_S = 60;
const LONGEST_NAME = 200;

export class Workspace {
  #form;
  #setup;
  #panel;
  #comparison;

  constructor(form, grids) {
    const preview = new Preview(form);
    const bench = new Bench(form, preview, reporting("The case could not be opened", (highlight) => this.#followUp(highlight)));
    this.#form = form;
    this.#panel = new JobPanel(bench);
    this.#comparison = new Comparison(bench);
    this.#setup = new Setup(form, grids, preview, (job) => {
      record(job.id);
      this.#show(job);
    });
    const jobs = new JobList(form.problems, this.#panel);
    offerUploads(grids);
    byId("compare").onclick = () => jobs.open(this.#panel.job);
    byId("go-on").onclick = reporting("The job was not started", () => this.#goOn());
    grids.onChange(() => this.#describe());
    form.onChange(() => this.#followForm());

    const openLinked = reporting("The job could not be opened", (isReload) => this.#openLinked(isReload));
    addEventListener("hashchange", () => openLinked(false));
    this.#setup.update();
    openLinked(true).then(() => preview.update());
  }

  async #openLinked(isReload) {
    const [ids, form] = [linkedIds(), this.#form];
    this.#setup.intake.abandon();
    this.#close();
    if (!ids.length) return;
    // After a reload the form is as it was left, with any changes made since the job.
    const isKept = isReload && form.state.asked?.job === ids[0] && form.isOnAskedData;
    const job = await (isKept ? get(`jobs/${encodeURIComponent(ids[0])}`) : this.#setup.intake.openJob(ids[0]));
    if (linkedIds().join() !== ids.join()) return;
    if (isKept && !form.isOnAskedData) return record();
    if (ids.length === 1) return this.#show(job);
    await this.#comparison.open(ids);
    this.#reveal("comparison-title");
  }

  #show(job) {
    this.#comparison.close();
    this.#panel.follow(job);
    this.#reveal("title");
  }

  /** On a phone the form comes first and fills the screen. */
  #reveal(heading) {
    this.#describe();
    byId("main").scrollTop = 0;
    byId("main").scrollIntoView({ block: "start" });
    if (!byId("setup").contains(document.activeElement)) byId(heading).focus({ preventScroll: true });
  }

  #close() {
    this.#comparison.close();
    this.#panel.close();
    this.#describe();
  }

  /** A plan is never shown beside other data than its own. */
  #followForm() {
    if ((this.#panel.job || this.#comparison.isOpen) && !this.#form.isOnAskedData) {
      record();
      this.#close();
    }
    this.#describe();
  }

  #describe() {
    const [form, { job }] = [this.#form, this.#panel];
    byId("welcome").hidden = Boolean(job) || this.#comparison.isOpen;
    byId("data-title").textContent = this.#setup.data.name;
    const whole = [job?.problem !== form.problem.name && "the problem", !form.isOnAskedData && "the data"].filter(Boolean);
    const changes = !job ? [] : whole.length ? whole : form.changedFields.map(({ title }) => title);
    byId("changed").textContent = changes.length ? `Changed in the form since this job: ${listing(changes)}. Solve asks the new question.` : "";
  }

  async #followUp({ label, follow_up: question }) {
    const job = await this.#setup.intake.openJob(this.#panel.job.id);
    this.#form.followUp(question, [job.name, label].filter(Boolean).join(": ").slice(0, LONGEST_NAME));
    await this.#setup.solve();
  }

  /** The job's own question, from its plan, with a method that can prove it and no less time. */
  async #goOn() {
    const { method, time_limit_s: limit, result } = await this.#setup.intake.openJob(this.#panel.job.id);
    const { kind, literature } = this.#form.problem.methods.find(({ name }) => name === method) ?? {};
    if (kind !== "exact" || literature) this.#form.set("method", AUTO);
    this.#form.set("time_limit_s", limit > DEFAULT_LIMIT_S ? String(limit) : "");
    await this.#setup.solve({ start: result.solution ?? undefined });
  }
}
