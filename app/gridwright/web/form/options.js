// Shows the model's options as inputs: the common ones and all that are set, and then a fold.

import { byId, el, prose, setChildren } from "../dom.js";
import { pathOf } from "../errors.js";
import { brief, show } from "../wording.js";
import { control } from "./controls.js";
import { LISTED, toValue } from "./drafts.js";
import { DATA_KINDS, rankOf } from "./vocabulary.js";

const INPUTS = "input, select, textarea";
const [IDS_NAMED, LONGEST_SHOWN] = [5, 60];

export class Options {
  #host = byId("options");
  #form;
  #preview;
  #readTable;
  #layout = "";
  #fold = null;
  #folded = [];
  #updates = [];

  /** `readTable(field, file)` fills a field from a file. */
  constructor(form, preview, readTable) {
    [this.#form, this.#preview, this.#readTable] = [form, preview, readTable];
  }

  update() {
    const form = this.#form;
    const layout = `${form.problem.name} ${form.data.kind}`;
    // Nothing that is set may hide in a closed fold.
    if (layout !== this.#layout || (!this.#fold?.open && this.#folded.some((field) => form.isSet(field)))) this.#build();
    this.#layout = layout;
    for (const update of this.#updates) update();
    setChildren(byId("strays"), form.strays.map((stray) => this.#stray(stray)));
    this.#summarise();
    const aside = form.setAside;
    byId("set-aside").textContent = aside.length ? `Set for another problem, and not used here: ${aside.join(", ")}.` : "";
  }

  /** Mark the inputs that are at fault, and move to the first. */
  blame(faults) {
    for (const input of this.#host.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
    for (const fault of [...faults].reverse()) {
      const path = pathOf(fault);
      const input = path.map((_, index) => byId(`option-${path.slice(0, index + 1).join(".")}`)).findLast(Boolean);
      if (!input) continue;
      input.ariaInvalid = "true";
      this.#goTo(input);
    }
  }

  #goTo(input) {
    for (let node = input; node !== this.#host; node = node.parentElement) {
      if (node.tagName === "DETAILS") node.open = true;
    }
    input.focus();
  }

  /** The whole question in one line above the map, since the form is longer than the screen. */
  #summarise() {
    const form = this.#form;
    const inWords = (field, draft) => {
      if (typeof draft === "boolean") return draft ? "" : ": no";
      const text = [draft].flat().filter((part) => part && part !== LISTED).slice(0, field.kind === "choice" ? 1 : 2).join(" to ");
      return field.kind === "rows" && text.length > LONGEST_SHOWN ? "" : `: ${brief(text.replace(/\s+/g, " "))}`;
    };
    const chip = (field) => {
      const onclick = () => this.#goTo(byId(`option-${field.dotted}`));
      return el("button", { type: "button", class: form.isFromExample(field) ? "chip lent" : "chip", onclick }, field.title, inWords(field, form.draft(field)));
    };
    const isSaid = (field) => form.isSet(field) && !DATA_KINDS.includes(field.name) && !field.members?.some((member) => form.isSet(member));
    setChildren(byId("question"), form.activeFields.filter(isSaid).map(chip));
  }

  #build() {
    const hadFocus = this.#fold?.contains(document.activeElement);
    const rank = (field) => (field.common ? rankOf(field) : field.required && !DATA_KINDS.includes(field.name) ? -1 : Number.MAX_SAFE_INTEGER);
    const fields = [...this.#form.fields].sort((one, other) => rank(one) - rank(other));
    this.#updates = [];
    this.#folded = fields.filter((field) => !field.common && !field.required && !this.#form.isSet(field));
    const summary = el("summary", {}, `More options (${this.#folded.length})`);
    this.#fold = el("details", { class: "more", ontoggle: () => this.update() }, summary, this.#folded.map((field) => this.#node(field)));
    const first = fields.filter((field) => !this.#folded.includes(field));
    setChildren(this.#host, first.map((field) => this.#node(field)), this.#folded.length > 0 && this.#fold);
    if (hadFocus) summary.focus();
  }

  #node(field) {
    const [form, id] = [this.#form, `option-${field.dotted}`];
    const help = el("p", { class: "help", id: `help-${field.dotted}` }, prose(field.about));
    const members = field.members && el("div", {}, field.members.map((member) => this.#node(member)));
    if (members && !field.optional) return el("fieldset", { class: "field", id, tabindex: -1 }, el("legend", {}, field.label), help, members);

    const input = control(field, (draft) => form.enter(field, draft), (text) => this.#preview.catalog.of(field.ids).suggest(text));
    const first = input.node.matches(INPUTS) ? input.node : input.node.querySelector(INPUTS);
    first.id = id;
    first.setAttribute("aria-describedby", help.id);
    const label = el("label", { for: id }, field.label);
    const [origin, reading] = [el("span", { class: "origin" }, "from the example"), el("p", { class: "reading" })];
    let shown = [];
    this.#updates.push(() => {
      const [draft, { catalog }] = [form.draft(field), this.#preview];
      origin.hidden = !form.isFromExample(field);
      if (draft === shown[0] && catalog === shown[1]) return;
      shown = [draft, catalog];
      input.show(draft);
      if (members) members.hidden = !draft;
      else this.#describe(field, draft, reading);
    });
    if (members) return el("fieldset", { class: "field" }, el("legend", { class: "tick" }, input.node, label), help, members);
    if (field.kind === "tick") return el("div", { class: "field tick" }, input.node, label, help);
    if (field.kind !== "rows") return el("div", { class: "field" }, el("div", { class: "name" }, label, origin), input.node, reading, help);
    first.ariaLabel = field.label;
    return el("details", { class: "field" }, el("summary", {}, field.label, reading), input.node, field.table && this.#picker(field), help);
  }

  /** Say how a draft is read, where that is not plain to see. */
  #describe(field, draft, line) {
    const [unknown, renamed] = [[], []];
    const note = (text, id) => (id === undefined ? unknown.push(text) : id !== text && renamed.push(`${text} → ${id}`));
    const some = (items) => items.slice(0, IDS_NAMED).join(", ") + (items.length > IDS_NAMED ? ` and ${show(items.length - IDS_NAMED)} more` : "");
    const say = (isBad, ...words) => setChildren(line, words).classList.toggle("bad", isBad);
    try {
      const value = toValue(field, draft, this.#preview.idsOf(field, note));
      if (unknown.length) say(true, `Not in this data: ${some(unknown)}`);
      else if (renamed.length) say(false, `Read as ${some(renamed)}`);
      else say(false, Array.isArray(value) && (field.kind === "rows" || value.length > IDS_NAMED) && `${show(value.length)} given`);
    } catch (error) {
      say(true, prose(error.message));
    }
  }

  #picker(field) {
    const onchange = ({ target }) => {
      if (target.files.length) this.#readTable(field, target.files[0]);
      target.value = "";
    };
    return el("label", { class: "link" }, el("input", { type: "file", class: "unseen", onchange }), "Read them from a table");
  }

  #stray(stray) {
    const remove = () => {
      this.#form.removeStray(stray);
      byId("solve").focus();
    };
    const isStart = stray.path[0] === "start";
    const words = isStart ? "The search starts from the file's plan." : ["The file also gives ", el("code", {}, `${stray.path.slice(1).join(".")}: ${brief(JSON.stringify(stray.value))}`), ", which fits no option here."];
    return el("p", { class: isStart ? "notice" : "notice bad" }, words, " ", el("button", { type: "button", class: "link", onclick: remove }, "Remove"));
  }
}
