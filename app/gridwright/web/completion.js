// Suggests ids under an input while an id or a name is typed.

import { el, setChildren } from "./dom.js";

const STEPS = { ArrowDown: 1, ArrowUp: -1 };
let made = 0;

/**
 * Return the list, to be put after the input. `suggest(text)` gives parts, and `take(part, from, to)`
 * uses one in place of that stretch of the text. In a list, only the entry at the caret is completed.
 */
export function completion(input, { isList, suggest, take }) {
  const list = el("ul", { class: "suggestions", role: "listbox", id: `suggestions-${++made}`, hidden: true });
  let [parts, active, stretch] = [[], -1, [0, 0]];
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false", autocomplete: "off" });
  input.setAttribute("aria-controls", list.id);

  function offer(found, position = -1) {
    [parts, active] = [found, position];
    const option = (part, index) =>
      el(
        "li",
        { role: "option", id: `${list.id}-${index}`, "aria-selected": String(index === active), onclick: () => choose(part) },
        el("strong", {}, part.id),
        el("span", {}, [part.name !== part.id && part.name, part.kind].filter(Boolean).join(" · ")),
      );
    setChildren(list, parts.map(option)).hidden = !parts.length;
    input.ariaExpanded = String(parts.length > 0);
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
    (list.children[active] ?? list).scrollIntoView({ block: "nearest" });
  }

  function choose(part) {
    offer([]);
    take(part, ...stretch);
  }

  input.addEventListener("input", ({ inputType }) => {
    const { value, selectionEnd: caret } = input;
    const [before, after] = [value.slice(0, caret).split(/[[\],;\t\n]/).pop(), value.slice(caret).split(/[[\],;\t\n]/)[0]];
    stretch = isList ? [caret - before.trimStart().length, caret + after.length] : [0, value.length];
    const typed = value.slice(...stretch);
    const found = inputType === "insertFromPaste" ? [] : suggest(typed);
    // A whole id needs no list over the inputs below it, unless it also begins another.
    offer(found.length === 1 && found[0].id === typed ? [] : found);
  });
  input.addEventListener("keydown", (event) => {
    if (!parts.length) return;
    if (event.key in STEPS) offer(parts, Math.min(parts.length - 1, Math.max(0, active + STEPS[event.key])));
    else if (event.key === "Enter" && active >= 0) choose(parts[active]);
    else if (event.key === "Escape") offer([]);
    else return void (event.key === "Enter" && offer([]));
    event.preventDefault();
  });
  input.addEventListener("blur", () => offer([]));
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The input keeps the focus.
  return list;
}
