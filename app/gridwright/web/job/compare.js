// Two jobs side by side: what they asked, their figures, and where their plans differ.

import { linkTo } from "../address.js";
import { get } from "../api.js";
import { byId, el, setChildren } from "../dom.js";
import { alike } from "../form/drafts.js";
import { brief, heading, inBrief, percent, show, standing, titleOf, withUnit } from "../wording.js";
import { differences } from "./differences.js";

/** Jobs without a grid are compared by their sites' or tasks' ids. */
export const areComparable = (one, other) => one.grid_digest === other.grid_digest && (one.grid_digest !== null || one.problem === other.problem);

export class Comparison {
  isOpen = false;
  #bench;
  #loading = new AbortController();

  constructor(bench) {
    this.#bench = bench;
  }

  close() {
    this.#loading.abort();
    this.isOpen = false;
    byId("comparison").hidden = true;
  }

  async open(ids) {
    const { signal } = (this.#loading = new AbortController());
    const sides = await Promise.all(ids.map((id) => load(id, signal)));
    signal.throwIfAborted();
    const [one, other] = sides;
    const isDrawn = areComparable(one.job, other.job) && sides.every(({ view }) => view?.map);
    const heads = sides.map(({ job }, side) => el("th", { scope: "col" }, `${"AB"[side]}: `, el("a", { href: linkTo(job.id) }, titleOf(job))));
    const head = el("tr", {}, el("td"), heads, el("th", { scope: "col", class: "number" }, "B − A"));
    setChildren(byId("compared"), el("thead", {}, head), el("tbody", {}, questionRows(sides).map(row)), el("tbody", {}, figureRows(sides).map(row)));
    byId("comparison-note").textContent = isDrawn ? "" : areComparable(one.job, other.job) ? "There are no two maps to compare." : "These jobs are on different data, so only their figures are compared.";
    byId("comparison").hidden = false;
    this.isOpen = true;
    document.title = "Two jobs compared · gridwright";
    if (isDrawn) this.#bench.show({ facts: [], ...differences(one.view.map, other.view.map) });
  }
}

async function load(id, signal) {
  const path = `jobs/${encodeURIComponent(id)}`;
  const [job, { instance }] = await Promise.all([get(path, signal), get(`${path}/request`, signal)]);
  return { job, instance, view: job.result?.objective == null ? null : await get(`${path}/view`, signal) };
}

/** What the two questions do not have in common. */
function questionRows(sides) {
  const asked = sides.map(({ job, instance }) => ({ problem: heading(job.problem), method: job.method, ...instance, grid: job.file ?? job.grid }));
  const keys = [...new Set(asked.flatMap(Object.keys))].filter((key) => !alike(asked[0][key] ?? null, asked[1][key] ?? null));
  return keys.map((key) => [heading(key), asked.map((side) => ({ text: side[key] == null ? "not set" : brief(inBrief(side[key])) })), "asked"]);
}

function figureRows(sides) {
  const figures = sides.map(({ job, view }) => {
    const { objective, bound, gap } = job.result ?? {};
    const own = [[view?.objective ?? "Objective", objective], ["Proved bound", bound]].filter(([, value]) => value != null).map(([label, value]) => ({ label, value, unit: "" }));
    const facts = [...own, ...(view?.facts ?? [])].map((fact) => [fact.label, { ...fact, text: withUnit(fact) }]);
    return new Map([["Status", { text: standing(job).name }], ...facts, ...(gap && objective ? [["Gap", { text: percent(gap) }]] : [])]);
  });
  return [...new Set(figures.flatMap((side) => [...side.keys()]))].map((label) => [label, figures.map((side) => side.get(label) ?? { text: "–" })]);
}

function row([label, [one, other], kind]) {
  const change = typeof one.value === "number" && typeof other.value === "number" && one.text !== other.text && other.value - one.value;
  const cells = [one, other].map(({ text }) => el("td", {}, text));
  const classes = kind ?? (one.text !== other.text && "differs");
  return el("tr", { class: classes }, el("th", { scope: "row" }, label), cells, el("td", { class: "number" }, change && `${change > 0 ? "+" : "−"}${show(Math.abs(change))}`));
}
