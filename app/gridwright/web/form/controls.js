// The input for each kind of field. A control keeps no state: `show(draft)` fills it, and each
// edit is passed to `enter(draft)`.

import { completion } from "../completion.js";
import { el, setChildren } from "../dom.js";
import { LISTED } from "./drafts.js";
import { quoted } from "./notation.js";

const PLACEHOLDERS = { id: "id or name", ids: "ids or names", amounts: "id: number, …", numbers: "number, number, …", rows: "JSON" };

/** Return `{node, show}`. `suggest(text)` gives the parts that an id could be completed to. */
export function control(field, enter, suggest) {
  const make = { tick, group: tick, range, choice }[field.kind] ?? typed;
  return make(field, enter, suggest);
}

/** Writing the same text again would move the caret. */
export function fill(input, text) {
  if (input.value !== text) input.value = text;
}

function typed({ kind, pairs, oneForAll, fallback, unit }, enter, suggest) {
  // Only a text area keeps the lines of a pasted column.
  const isList = !["number", "id"].includes(kind);
  const input = isList ? el("textarea", { rows: kind === "rows" ? 6 : 1, class: kind }) : el("input", { inputmode: kind === "number" && "decimal" });
  input.placeholder = pairs ? "[id, id], [id, id], …" : `${oneForAll ? "number, or " : ""}${fallback ?? PLACEHOLDERS[kind] ?? ""}`;
  input.spellcheck = false;
  input.addEventListener("input", () => enter(input.value));
  const take = ({ id }, from, to) => {
    input.setRangeText((isList ? quoted(id) : id) + (kind === "amounts" ? ": " : ""), from, to, "end");
    enter(input.value);
  };
  const suggestions = ["id", "ids", "amounts"].includes(kind) && completion(input, { isList, suggest, take });
  const node = el("div", { class: "entry" }, input, unit && el("span", { class: "unit" }, unit), suggestions);
  return { node, show: (draft) => fill(input, draft) };
}

function tick(_, enter) {
  const node = el("input", { type: "checkbox", onchange: () => enter(node.checked) });
  return { node, show: (draft) => (node.checked = draft) };
}

function range(_, enter) {
  const oninput = () => enter(ends.map(({ value }) => value));
  const ends = ["low", "high"].map((end) => el("input", { inputmode: "decimal", placeholder: end, "aria-label": end, oninput }));
  return { node: el("div", { class: "pair" }, ends), show: (draft) => ends.forEach((end, at) => fill(end, draft[at])) };
}

/** A menu of words. If other values are allowed too, its last entry opens an input for them. */
function choice({ words, other, fallback }, enter, suggest) {
  let shown = [];
  const menu = el("select", { onchange: () => enter([menu.value, shown[1]]) });
  const listed = other && typed(other, (text) => enter([LISTED, text]), suggest);
  listed?.node.firstChild.setAttribute("aria-label", "those listed");
  const show = ([word, text]) => {
    const chosen = word || String(fallback ?? "");
    // A word that another problem has and this one lacks stays in sight, to be refused.
    const all = new Set([...(fallback == null ? [""] : []), ...words.map(String), ...(other ? [LISTED] : []), chosen]);
    const names = { "": "(not set)", [LISTED]: "those listed…" };
    if (menu.length !== all.size) setChildren(menu, [...all].map((value) => el("option", { value }, names[value] ?? value)));
    menu.value = chosen;
    shown = [word, text];
    if (listed) Object.assign(listed.node, { hidden: word !== LISTED });
    listed?.show(text);
  };
  return { node: el("div", { class: "stack" }, menu, listed?.node), show };
}
