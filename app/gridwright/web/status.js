// A job's state, its objective and bound, and what they prove.

import { convergenceChart } from "./chart.js";
import { bullets, byId, el, figure, prose, setChildren, warningsNotice } from "./dom.js";
import { hasEnded, heading, percent, proof, show, standing } from "./wording.js";

const CLAIM_NAMES = { proved: "Proved", checked: "Checked", not_checked: "Not proved or checked" };

export class StatusPanel {
  #job;
  #view;
  #samples;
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
    if (objective != null || bound != null) this.#samples.push({ seconds: this.#seconds, objective, bound });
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
    byId("title").textContent = this.#view?.title ?? heading(job.problem);
    if (byId("badge").textContent !== name) Object.assign(byId("badge"), { textContent: name, className: `badge ${key}` });
    document.title = `${name} · ${byId("title").textContent} · gridwright`;
    byId("proof").textContent = sentence(job);
    byId("cancel").hidden = hasEnded(job);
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
    setChildren(byId("claims"), hasEnded(this.#job) && result?.claims && claimLines(result.claims));
    const notice = (title, lines) => el("div", { class: "notice bad" }, el("strong", {}, title), bullets(lines));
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

function sentence(job) {
  if (job.state === "queued") return "Waiting for a worker.";
  if (hasEnded(job)) return proof(job.result ?? {});
  const { stage, fraction } = job.progress ?? {};
  const doing = stage ? `Stage: ${stage}${fraction == null ? "" : `, ${Math.round(100 * fraction)}% done`}. ` : "";
  return `${doing}Cancel keeps the best plan so far.`;
}
