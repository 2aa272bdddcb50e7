// Previous and Next, for lists that are too long to show at once.

import { el } from "../dom.js";
import { show } from "../wording.js";

/** Call `showRange(first, end)` now and at each turn of the page; return the controls, if needed. */
export function pager(count, size, showRange) {
  let first = 0;
  const place = el("span", { "aria-live": "polite" });
  const turn = (pages) => {
    const wanted = first + pages * size;
    if (pages && (wanted < 0 || wanted >= count)) return;
    first = wanted;
    const end = Math.min(count, first + size);
    place.textContent = `${show(first + 1)} to ${show(end)} of ${show(count)}`;
    showRange(first, end);
  };
  const button = (name, pages) => el("button", { type: "button", onclick: () => turn(pages) }, name);
  turn(0);
  return count > size && el("div", { class: "pager" }, place, button("Previous", -1), button("Next", 1));
}

export const span = (first, end) => Array.from({ length: end - first }, (_, index) => first + index);
