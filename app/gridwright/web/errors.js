// Shows what went wrong, in words.

import { bullets, byId, el, prose, setChildren } from "./dom.js";
import { heading } from "./wording.js";

/** An error with a message for the user. `faults` are `{loc, msg}`, as the service gives them.
 * It may have its own `title`, and `remedies`: `[name, action]` for each button. */
export class Refusal extends Error {
  constructor(message, faults = [], status = 0) {
    super(message);
    this.faults = faults;
    this.status = status;
  }

  /** One line for each thing that is wrong. */
  get lines() {
    return this.faults.length ? this.faults.map(describe) : [this.message];
  }
}

/** A fault's place inside the instance, or inside the request if it is not in the instance. */
export const pathOf = ({ loc }) => loc.slice(loc.findIndex((part) => !["body", "instance"].includes(part)) >>> 0);

function describe(fault) {
  const where = pathOf(fault).map((part, index) => {
    if (typeof part === "number") return `item ${part + 1}`;
    return index === 0 && /^[a-z_]+$/.test(part) ? heading(part) : part;
  });
  return where.length ? `${where.join(" › ")}: ${fault.msg}` : fault.msg;
}

export function showError(title, error) {
  const lines = error.lines ?? [error.message];
  const body = lines.length > 1 ? bullets(lines) : el("div", {}, prose(lines[0]));
  const remedy = ([name, act]) => el("button", { type: "button", onclick: () => (clearError(), act()) }, name);
  const remedies = error.remedies?.length > 0 && el("div", { class: "offers" }, error.remedies.map(remedy));
  const close = el("button", { type: "button", class: "close", "aria-label": "Dismiss", onclick: clearError }, "×");
  setChildren(byId("error"), close, el("strong", {}, error.title ?? title), body, remedies).hidden = false;
  byId("error").scrollIntoView({ block: "nearest" });
}

export function clearError() {
  byId("error").hidden = true;
}

/** Wrap an action so that its failure is shown under `title`. Being superseded is no failure. */
export function reporting(title, action) {
  return async (...given) => {
    try {
      await action(...given);
    } catch (error) {
      if (error.name !== "AbortError") showError(title, error);
    }
  };
}
