// Follows one job: its events while it runs, its plan as that improves, and its downloads.

import { download, events, get, post } from "./api.js";
import { byId } from "./dom.js";
import { clearError, reporting, showError } from "./errors.js";
import { PlanPanel } from "./plan.js";
import { StatusPanel } from "./status.js";
import { hasEnded } from "./wording.js";

const RETRY_MS = 1500;
const TICK_MS = 250;
/** Drawing plans in progress takes at most a fifth of the time, and happens at most once a second. */
const REST_FACTOR = 4;
const SHORTEST_REST_MS = 1000;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class JobPanel {
  #status = new StatusPanel();
  #plan = new PlanPanel();
  #following = new AbortController();
  #job = null;

  constructor() {
    byId("cancel").onclick = reporting("The job was not cancelled", () => post(`jobs/${this.#job.id}/cancel`));
    for (const button of byId("downloads").querySelectorAll("button")) {
      button.onclick = reporting("The download failed", () => {
        const [{ id, problem }, { format, suffix = format }] = [this.#job, button.dataset];
        clearError();
        return download(`jobs/${id}/export?format=${format}`, `${problem}-${id.slice(0, 8)}.${suffix}`);
      });
    }
  }

  close() {
    this.#following.abort();
    this.#plan.clear();
    byId("job").hidden = true;
    byId("welcome").hidden = false;
  }

  follow(job) {
    this.close();
    this.#following = new AbortController();
    byId("job").hidden = false;
    byId("welcome").hidden = true;
    this.#status.reset();
    this.#update(job);
    reporting("The job could not be followed", () => this.#watch(this.#following.signal))();
    reporting("The plan could not be drawn", () => this.#drawPlans(this.#following.signal))();
  }

  #update(job) {
    this.#job = job;
    this.#status.update(job);
  }

  async #watch(signal) {
    let lost = false;
    while (!signal.aborted && !hasEnded(this.#job)) {
      try {
        await this.#listen(signal, () => {
          if (lost) clearError();
          lost = false;
        });
      } catch (error) {
        if (signal.aborted || (error.status >= 400 && error.status < 500)) throw error;
        showError("The connection was lost; trying again", error);
        lost = true;
      }
      if (!hasEnded(this.#job)) await pause(RETRY_MS);
    }
  }

  async #listen(signal, onContact) {
    const path = `jobs/${this.#job.id}`;
    for await (const { state, progress, ...figures } of events(`${path}/events`, signal)) {
      signal.throwIfAborted();
      onContact();
      // The end is taken from the job itself, which has the reasons and warnings too.
      if (!hasEnded({ state })) this.#update({ ...this.#job, state, progress, result: { ...this.#job.result, ...figures } });
    }
    this.#update(await get(path, signal));
  }

  async #drawPlans(signal) {
    let drawn = null;
    let restUntil = 0;
    while (!signal.aborted) {
      const job = this.#job;
      const objective = job.result?.objective ?? null;
      if (objective !== null && (hasEnded(job) || (objective !== drawn && performance.now() > restUntil))) {
        const began = performance.now();
        // A plan in progress that fails to arrive is soon replaced; only the last one must come.
        const view = await get(`jobs/${job.id}/view`, signal).catch((error) => {
          if (hasEnded(job) || signal.aborted) throw error;
        });
        if (view) {
          this.#plan.show(view);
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
