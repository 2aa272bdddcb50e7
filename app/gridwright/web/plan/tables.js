// A view's tables, as tabs. Choosing a row, by click or arrow key, lights it up on the map.

import { el, setChildren } from "../dom.js";
import { pager, span } from "./pager.js";
import { show } from "../wording.js";

const PAGE = 100;
const LONGEST_UNWRAPPED = 30;
const SIBLINGS = {
  ArrowDown: "nextElementSibling",
  ArrowUp: "previousElementSibling",
  ArrowRight: "nextElementSibling",
  ArrowLeft: "previousElementSibling",
};

const lengthOf = (table) => table.columns[0]?.values.length ?? 0;

function classOf(values) {
  if (values.some((value) => typeof value === "number")) return "number";
  return values.some((value) => value?.length > LONGEST_UNWRAPPED && value.includes(" ")) && "wordy";
}

export class Tables {
  #host;
  #onHighlight;
  #buttonFor;
  #open = 0;

  /** `buttonFor(highlight)` may give a button for the rows that show that highlight. */
  constructor(host, onHighlight, buttonFor) {
    [this.#host, this.#onHighlight, this.#buttonFor] = [host, onHighlight, buttonFor];
    let width = 0;
    new ResizeObserver(() => width !== (width = host.clientWidth) && this.#fit()).observe(host);
  }

  clear() {
    this.#open = 0;
  }

  show(tables) {
    const panel = el("div", { role: "tabpanel" });
    const open = (index) => {
      this.#open = index;
      rove(tabs[index], "aria-selected");
      panel.ariaLabel = tables[index].title;
      setChildren(panel, lengthOf(tables[index]) ? this.#paged(tables[index]) : el("p", { class: "help" }, "None."));
      this.#fit();
    };
    const tabs = tables.map((table, index) =>
      el("button", { type: "button", role: "tab", onclick: () => open(index) }, `${table.title} (${show(lengthOf(table))})`),
    );
    setChildren(this.#host, el("div", { role: "tablist", onkeydown: moveBy("ArrowLeft", "ArrowRight") }, tabs), panel);
    open(Math.min(this.#open, tables.length - 1));
  }

  /** A table that is too wide puts its prose under each row, and then wraps each row as a card. */
  #fit() {
    const box = this.#host.querySelector(".rows");
    for (const layout of box ? ["plain", "noted", "cards"] : []) {
      box.dataset.layout = layout;
      if (box.scrollWidth <= box.clientWidth) return;
    }
  }

  #paged({ columns, highlight }) {
    const classes = columns.map(({ values }) => classOf(values));
    const hasButtons = highlight.some((position) => this.#buttonFor(position));
    const names = columns.map(({ label }, at) => el("th", { scope: "col", class: classes[at] }, label));
    const head = el("tr", {}, names, hasButtons && el("th", { "aria-label": "Actions" }));
    const body = el("tbody", { onkeydown: moveBy("ArrowUp", "ArrowDown") });
    const box = el("div", { class: "rows" }, el("table", {}, el("thead", {}, head), body));
    box.style.setProperty("--columns", classes.filter((name) => name !== "wordy").length + hasButtons);
    const row = (index, place) => {
      const choose = ({ currentTarget }) => {
        rove(currentTarget, "aria-current");
        this.#onHighlight(highlight[index]);
      };
      const cells = columns.map(({ label, values }, at) => el("td", { class: classes[at], "data-label": label }, show(values[index])));
      if (hasButtons) cells.push(el("td", {}, this.#buttonFor(highlight[index])));
      return el("tr", highlight.length ? { tabindex: place ? -1 : 0, onclick: choose } : {}, cells);
    };
    const controls = pager(columns[0].values.length, PAGE, (first, end) => {
      setChildren(body, span(first, end).map(row));
      box.scrollTop = 0;
      if (box.isConnected) this.#fit();
    });
    return [box, controls];
  }
}

/** Make `chosen` the one marked item among its siblings, and their one stop for the Tab key. */
function rove(chosen, mark) {
  for (const item of chosen.parentElement.children) {
    item.setAttribute(mark, String(item === chosen));
    item.tabIndex = item === chosen ? 0 : -1;
  }
}

function moveBy(...arrows) {
  return (event) => {
    if (!["Enter", " ", ...arrows].includes(event.key) || event.target.matches("td *")) return;
    event.preventDefault();
    const item = arrows.includes(event.key) ? event.target[SIBLINGS[event.key]] : event.target;
    item?.focus();
    item?.click();
  };
}
