// The list of past jobs, newest first: to search, rename and delete them, and to pick two to compare.

import { linkTo, visit } from "../address.js";
import { get } from "../api.js";
import { byId, el, setChildren } from "../dom.js";
import { areComparable } from "../job/compare.js";
import { heading, moment, optionsOf, show, standing, STATUS_NAMES, titleOf } from "../wording.js";
import { labels, recordRow } from "./record.js";

const PAGE = 20;
const TYPING_MS = 200;
const STATUSES = ["optimal", "feasible", "infeasible", "unknown"];
const STATES = ["queued", "running", "failed"];

export class JobList {
  #panel;
  #cursor = null;
  #loading = new AbortController();
  #picked = [];
  /** The tick of each job that is listed. */
  #ticks = new Map();

  constructor(problems, panel) {
    this.#panel = panel;
    const options = (entries) => entries.map(([value, name]) => el("option", { value }, name));
    byId("history-problem").append(...options(problems.map(({ name }) => [name, heading(name)])));
    byId("history-status").append(...options([...STATUSES, ...STATES].map((key) => [key, STATUS_NAMES[key]])));
    let typing = 0;
    byId("history-filters").oninput = () => {
      clearTimeout(typing);
      typing = setTimeout(() => this.#load(null), TYPING_MS);
    };
    byId("history-filters").onsubmit = (event) => event.preventDefault();
    byId("history-more").onclick = () => this.#load(this.#cursor);
    byId("history-open").onclick = () => this.open();
    byId("history-compare").onclick = () => this.#leave(...this.#picked.map(({ id }) => id));
  }

  /** `picked` is a job to find a partner for. */
  open(picked) {
    this.#picked = picked ? [picked] : [];
    byId("history-filters").reset();
    setChildren(byId("history-rows"));
    byId("history").showModal();
    this.#load(null);
  }

  #leave(...ids) {
    byId("history").close();
    visit(...ids);
  }

  async #load(cursor) {
    this.#loading.abort();
    const { signal } = (this.#loading = new AbortController());
    const filters = [...new FormData(byId("history-filters"))].map(([key, value]) => [key === "status" && STATES.includes(value) ? "state" : key, value.trim()]).filter(([, value]) => value);
    const rows = byId("history-rows");
    try {
      const page = await get(`jobs?${new URLSearchParams([...filters, ["limit", PAGE], ...(cursor ? [["cursor", cursor]] : [])])}`, signal);
      if (!cursor) this.#ticks.clear();
      const added = page.jobs.map((job) => this.#row(job));
      setChildren(rows, cursor && [...rows.children], added);
      if (cursor) added[0]?.querySelector("a").focus();
      byId("history-note").textContent = rows.children.length ? "" : filters.length ? "No job fits this search." : "There are no jobs yet.";
      byId("history-more").hidden = !(this.#cursor = page.next_cursor);
      this.#showPicks();
    } catch (error) {
      if (!signal.aborted) byId("history-note").textContent = error.message;
    }
  }

  #row(job) {
    const unpick = () => (this.#picked = this.#picked.filter(({ id }) => id !== job.id));
    const onchange = () => {
      unpick();
      if (tick.checked) this.#picked.push(job);
      this.#showPicks();
    };
    const tick = el("input", { type: "checkbox", "aria-label": `Compare ${titleOf(job)}`, onchange });
    this.#ticks.set(job, tick);
    const onDeleted = () => {
      unpick();
      this.#showPicks();
      this.#panel.wasDeleted(job.id);
    };
    return recordRow(`jobs/${job.id}`, job, { cells: (now) => [tick, this.#cells(now)], onChanged: (now) => this.#panel.relabel(now), onDeleted });
  }

  #cells(job) {
    const { key, name } = standing(job);
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      this.#leave(job.id);
    };
    const about = [job.name && titleOf({ ...job, name: null }), job.method, moment(job.created_at)].filter(Boolean).join(" · ");
    return [
      el("div", { class: "about" }, el("a", { href: linkTo(job.id), onclick }, titleOf(job)), labels(job), el("p", { class: "help" }, about), el("p", { class: "options" }, optionsOf(job))),
      el("div", { class: "outcome" }, el("strong", {}, show(job.result?.objective)), el("span", { class: `badge ${key}` }, name)),
    ];
  }

  #showPicks() {
    const picked = this.#picked;
    for (const [job, tick] of this.#ticks) {
      tick.checked = picked.some(({ id }) => id === job.id);
      tick.disabled = !tick.checked && (picked.length > 1 || !picked.every((other) => areComparable(job, other)));
    }
    byId("history-compare").disabled = picked.length !== 2;
    byId("history-hint").textContent = ["Tick two jobs on one grid to compare them.", `Tick a job to compare with ${picked[0] && titleOf(picked[0])}.`, ""][picked.length];
  }
}
