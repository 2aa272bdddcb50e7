// Names, figures and proofs in a reader's words.

const UNITS = { mw: "(MW)", mwh: "(MWh)", kv: "(kV)", km: "(km)", pu: "(p.u.)", h: "(h)", s: "(s)" };
const LONGEST_BRIEF = 60;
export const STATUS_NAMES = {
  queued: "Queued",
  running: "Running",
  failed: "Failed",
  deleted: "Deleted",
  optimal: "Proved optimal",
  feasible: "Valid plan",
  infeasible: "No plan exists",
  unknown: "No plan found",
};
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });
const LARGE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/** `total_length_km` is "Total length (km)". */
export function heading(key) {
  const words = key.replace("pmu", "PMU").replace("wams", "WAMS").split("_");
  if (words.length > 1 && Object.hasOwn(UNITS, words.at(-1)) && words.at(-2) !== "per") words.push(UNITS[words.pop()]);
  const text = words.join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function show(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value ?? "";
  return (Math.abs(value) >= 1e5 ? LARGE : SMALL).format(value + 0);
}

export const percent = (fraction) => `${show(Number((100 * fraction).toPrecision(3)))}%`;

export const withUnit = ({ value, unit }) => show(value) + (["", "%"].includes(unit) || value == null ? "" : "\u00a0") + (value == null ? "–" : unit);

export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const listing = (names) => new Intl.ListFormat("en-GB").format(names);

export const brief = (text) => (text.length > LONGEST_BRIEF ? `${text.slice(0, LONGEST_BRIEF - 1)}…` : text);

/** A grid's summary, without what it has none of. */
export const counts = (summary) =>
  Object.entries(summary).filter(([, count]) => count).map(([key, count]) => `${heading(key)}: ${show(count)}`.replaceAll(" ", "\u00a0")).join(" · ");

/** An option's value in a few words. */
export function inBrief(value) {
  if (typeof value !== "object" || value === null) return show(value);
  const parts = Array.isArray(value) ? value.map(inBrief) : Object.entries(value).map(([key, inner]) => `${key.replaceAll("_", " ")} ${inBrief(inner)}`);
  return parts.join(Array.isArray(value) && !value.some((item) => typeof item === "object") ? ", " : "; ") || "none";
}

export const optionsOf = (job) => Object.entries(job.options).map(([option, value]) => `${heading(option)}: ${brief(inBrief(value))}`).join(" · ");

/** What a job is called where it has no name of its own. */
export const titleOf = (job) => job.name ?? [heading(job.problem), job.file ?? job.grid].filter(Boolean).join(": ");

export const hasEnded = (job) => !["queued", "running"].includes(job.state);

/** The one word that sums a job up, and its name for readers. */
export function standing(job) {
  const key = hasEnded(job) && !["failed", "deleted"].includes(job.state) ? (job.result?.status ?? "unknown") : job.state;
  const { proved = [], not_checked: open = [] } = job.result?.claims ?? {};
  // "Proved optimal" is kept for a result that leaves nothing open.
  const name = key === "optimal" && open.length && proved.length ? `Proved: ${proved[0]}` : STATUS_NAMES[key];
  return { key, name: job.state === "cancelled" ? `Cancelled · ${name}` : name };
}

export function proof({ status, bound }) {
  const checked = "The plan passed an independent check";
  if (status === "infeasible") return "It is proved that no plan meets these requirements.";
  if (status === "optimal") return `${checked}, and it is proved that no plan has a better objective.`;
  if (status !== "feasible") return "No plan was found, and none is ruled out.";
  if (bound == null) return `${checked}. How far it is from the best is not known.`;
  return `${checked}. No plan can do better than ${show(bound)}.`;
}
