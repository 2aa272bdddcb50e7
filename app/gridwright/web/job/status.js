// A job's state, its objective and bound, and what they prove.

import { bullets, byId, el, figure, prose, setChildren, warningsNotice } from "../dom.js";
import { hasEnded, moment, optionsOf, percent, proof, show, standing, titleOf } from "../wording.js";
import { convergenceChart } from "./convergence.js";

/** A search stops a little early, to leave time for checking its plan. */
const NEAR_LIMIT = 0.75;
const CLAIM_NAMES = { proved: "Proved", checked: "Checked", not_checked: "Not proved or checked" };

export class StatusPanel {
  #job;
  #view;
  #samples;
  #remarks;
  /** The solving time that the service last reported, and when that was heard. */
  #clock;

  reset() {
    this.#view = null;
    this.#samples = [];
    this.#clock = null;
  }

  /** Take the title, and the objective's name, from the plan's view. */
  name(view) {
    this.#view = view;
    this.#showHeading();
    this.tick();
  }

  update(job) {
    const { objective, bound, seconds } = job.result ?? {};
    this.#job = job;
    if (job.state === "queued") this.#clock = null;
    else if (hasEnded(job) || !this.#clock || seconds > this.#seconds) {
      this.#clock = { seconds: seconds ?? 0, heard: performance.now() };
    }
    const last = this.#samples.at(-1);
    const isNews = hasEnded(job) ? !last?.isEnd : last?.objective !== objective || last?.bound !== bound;
    if (isNews && (objective != null || bound != null)) this.#samples.push({ seconds: this.#seconds, objective, bound, isEnd: hasEnded(job) });
    this.#showHeading();
    this.#showRemarks();
    this.tick();
  }

  /** Redraw what changes with time alone. */
  tick() {
    const { objective, bound, gap } = this.#job.result ?? {};
    const seconds = this.#seconds;
    setChildren(
      byId("figures"),
      figure(this.#view?.objective ?? "Objective", show(objective) || "–"),
      figure("Proved bound", show(bound) || "–"),
      figure("Gap", gap == null || (gap && !objective) ? "–" : percent(gap)),
      figure("Solving time", `${seconds.toFixed(seconds < 1 && hasEnded(this.#job) ? 3 : 1)} s`),
    );
    const watched = this.#samples.length > (hasEnded(this.#job) ? 1 : 0);
    setChildren(byId("chart"), watched && convergenceChart(this.#samples, seconds));
  }

  get #seconds() {
    if (!this.#clock) return this.#job.result?.seconds ?? 0;
    return this.#clock.seconds + (hasEnded(this.#job) ? 0 : (performance.now() - this.#clock.heard) / 1000);
  }

  #showHeading() {
    const job = this.#job;
    const { key, name } = standing(job);
    byId("title").textContent = job.name ?? (job.file ? null : this.#view?.title) ?? titleOf(job);
    byId("about").textContent = [job.name && titleOf({ ...job, name: null }), job.method, moment(job.created_at), ...job.tags.map((tag) => `#${tag}`), optionsOf(job)].filter(Boolean).join(" · ");
    if (byId("badge").textContent !== name) Object.assign(byId("badge"), { textContent: name, className: `badge ${key}` });
    document.title = `${name} · ${byId("title").textContent} · gridwright`;
    byId("proof").textContent = sentence(job);
    if (hasEnded(job) && document.activeElement === byId("cancel")) byId("title").focus({ preventScroll: true });
    byId("cancel").hidden = hasEnded(job);
    byId("go-on").hidden = !isOpenEnded(job);
    byId("go-on").textContent = job.result?.objective == null ? "Search for longer" : "Go on from this plan";
    byId("downloads").hidden = byId("compare").hidden = job.state === "deleted";
    const { map, order_formats: ofOrder = [] } = this.#view ?? {};
    for (const button of byId("downloads").querySelectorAll("button")) {
      const { format } = button.dataset;
      button.hidden = format === "bill" ? !this.#view?.has_bill : "order" in button.dataset && !ofOrder.includes(format);
      const unplaced = format === "geojson" && Boolean(this.#view) && (!map || map.schematic);
      button.disabled = format === "html" ? !job.result?.status : !this.#view || unplaced;
      button.title = unplaced ? "GeoJSON needs coordinates, and this network has none" : "";
    }
  }

  #showRemarks() {
    const { result, error } = this.#job;
    // Events bring only figures, so a running job's claims would be those of an earlier plan.
    setChildren(byId("claims"), hasEnded(this.#job) && this.#job.state !== "deleted" && result?.claims && claimLines(result.claims));
    const notice = (title, lines) => el("div", { class: "notice bad" }, el("strong", {}, title), bullets(lines));
    // Made anew at each look at a running job, a list of warnings would close under its reader.
    const remarks = JSON.stringify([error, result?.reasons, result?.warnings]);
    if (remarks === this.#remarks) return;
    this.#remarks = remarks;
    setChildren(
      byId("remarks"),
      error && notice("The job failed", [error]),
      result?.reasons?.length > 0 && notice("Why, and what would help", result.reasons),
      warningsNotice(result?.warnings),
    );
  }
}

function claimLines(claims) {
  return Object.entries(CLAIM_NAMES)
    .filter(([key]) => claims[key].length > 0)
    .map(([key, name]) => el("div", { class: key }, el("dt", {}, name), el("dd", {}, prose(claims[key].join(" · ")))));
}

/** Whether more search could still improve the plan or its proof. */
const isOpenEnded = ({ state, result }) => ["finished", "cancelled"].includes(state) && Boolean(result) && !result.settled && result.status !== "infeasible";

function sentence(job) {
  if (job.state === "queued") return "Waiting for a worker.";
  if (job.state === "deleted") return "This job has been deleted.";
  if (job.state === "failed") return "";
  const atLimit = job.state === "finished" && isOpenEnded(job) && job.result.seconds >= NEAR_LIMIT * job.time_limit_s;
  if (hasEnded(job)) return `${atLimit ? `Stopped at its time limit of ${show(job.time_limit_s)} s. ` : ""}${proof(job.result ?? {})}`;
  const { stage, fraction } = job.progress ?? {};
  const doing = stage ? `Stage: ${stage}${fraction == null ? "" : `, ${Math.round(100 * fraction)}% done`}. ` : "";
  return `${doing}Cancel keeps the best plan so far.`;
}
