// Follows one job: its figures while it runs, its plan as that improves, and its downloads.

import { download, firstEvent, get, post } from "../api.js";
import { byId } from "../dom.js";
import { clearError, reporting, showError } from "../errors.js";
import { hasEnded } from "../wording.js";
import { StatusPanel } from "./status.js";

/** Between two looks at a running job: in a tab that is in view, in one that is not, and after a failure. */
const [LOOK_MS, HIDDEN_LOOK_MS, RETRY_MS] = [400, 3000, 1500];
const TICK_MS = 250;
/** Drawing plans in progress takes at most a fifth of the time, and happens at most once a second. */
const REST_FACTOR = 4;
const SHORTEST_REST_MS = 1000;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class JobPanel {
  /** The job on view, or null. */
  job = null;
  #status = new StatusPanel();
  #bench;
  #following = new AbortController();

  constructor(bench) {
    this.#bench = bench;
    byId("cancel").onclick = reporting("The job was not cancelled", () => post(`jobs/${this.job.id}/cancel`));
    for (const button of byId("downloads").querySelectorAll("button")) {
      button.onclick = reporting("The download failed", () => {
        const [{ id, problem, name }, { format, suffix = format }] = [this.job, button.dataset];
        clearError();
        return download(`jobs/${id}/export?format=${format}`, `${name ?? problem}-${id.slice(0, 8)}.${suffix}`);
      });
    }
  }

  close() {
    this.#following.abort();
    this.job = null;
    this.#bench.clear();
    byId("status").hidden = true;
    document.title = "gridwright";
  }

  follow(job) {
    this.close();
    const { signal } = (this.#following = new AbortController());
    byId("status").hidden = false;
    this.#status.reset();
    this.#update(job);
    reporting("The job could not be followed", () => this.#watch(signal))();
    reporting("The plan could not be drawn", () => this.#drawPlans(signal))();
  }

  /** Take up a job's new name and tags. */
  relabel({ id, name, tags, keep }) {
    if (id === this.job?.id) this.#update({ ...this.job, name, tags, keep });
  }

  wasDeleted(id) {
    if (id !== this.job?.id) return;
    this.#following.abort();
    this.#bench.clear();
    this.#status.reset();
    this.#update({ ...this.job, state: "deleted", result: null });
  }

  #update(job) {
    this.job = job;
    this.#status.update(job);
  }

  async #watch(signal) {
    const { id } = this.job;
    let isLost = false;
    while (!signal.aborted && !hasEnded(this.job)) {
      try {
        const { state, progress, ...figures } = await firstEvent(`jobs/${id}/events`, signal);
        // The end is taken from the job itself, which has the reasons and warnings too.
        const job = hasEnded({ state }) ? await get(`jobs/${id}`, signal) : { ...this.job, state, progress, result: { ...this.job.result, ...figures } };
        signal.throwIfAborted();
        this.#update(job);
        if (isLost) clearError();
        isLost = false;
      } catch (error) {
        if (signal.aborted) return;
        if (error.status === 404) return this.wasDeleted(id);
        if (error.status >= 400 && error.status < 500) throw error;
        showError("The connection was lost; trying again", error);
        isLost = true;
      }
      await pause(isLost ? RETRY_MS : document.hidden ? HIDDEN_LOOK_MS : LOOK_MS);
    }
  }

  async #drawPlans(signal) {
    let drawn = null;
    let restUntil = 0;
    while (!signal.aborted) {
      const { job } = this;
      const objective = job.result?.objective ?? null;
      if (objective !== null && (hasEnded(job) || (objective !== drawn && !document.hidden && performance.now() > restUntil))) {
        const began = performance.now();
        // A plan in progress that fails to arrive is soon replaced; only the last one must come.
        const view = await get(`jobs/${job.id}/view`, signal).catch((error) => {
          if (hasEnded(job) || signal.aborted) throw error;
        });
        signal.throwIfAborted();
        if (view) {
          this.#bench.show(view);
          this.#status.name(view);
          drawn = objective;
        }
        restUntil = performance.now() + Math.max(SHORTEST_REST_MS, REST_FACTOR * (performance.now() - began));
      }
      if (hasEnded(job)) return;
      await pause(TICK_MS);
      if (!signal.aborted) this.#status.tick();
    }
  }
}
