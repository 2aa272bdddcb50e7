// The form on the map: what a click on a part can do to the question, and which parts it names.

import { el } from "../dom.js";
import { reporting } from "../errors.js";
import { heading } from "../wording.js";
import { alike, blankOf, toDraft, toValue } from "./drafts.js";
import { rankOf } from "./vocabulary.js";

export class Marks {
  #form;
  #preview;

  constructor(form, preview) {
    [this.#form, this.#preview] = [form, preview];
  }

  /** One `{label, colour, parts}` for each of these fields that names parts. */
  named(fields) {
    const { catalog } = this.#preview;
    const lookUp = (field, item) => {
      if (typeof item === "string") return field.ids.map((kind) => catalog.of([kind]).withId(item));
      // A list of faults names its kinds.
      return Object.entries({ bus: item?.buses, branch: item?.branches }).flatMap(([kind, ids]) => [ids ?? []].flat().map((id) => catalog.of([kind]).withId(String(id))));
    };
    return fields
      .filter(({ colour }) => colour)
      .map((field) => {
        const parts = this.#itemsIfReadable(field).flatMap((item) => lookUp(field, item)).filter(Boolean);
        return { label: field.mark ?? field.label, colour: field.colour, parts };
      })
      .filter(({ parts }) => parts.length);
  }

  /** The buttons for a part, `{kind, id, ends}`, and for the switches on it or the branch under it. */
  offers(part) {
    const related = this.#related(part).map((other) => [other, this.#buttons(other)]).filter(([, buttons]) => buttons);
    const nameOf = ({ kind, id, name }) => `${heading(kind)} ${id}${name && name !== id ? ` (${name})` : ""}`;
    return [this.#buttons(part), related.map(([other, buttons]) => el("div", { class: "related" }, nameOf(other), buttons))];
  }

  #related({ kind, id }) {
    const { map, catalog } = this.#preview;
    const own = catalog.of([kind]).withId(id);
    if (!own || !map?.switches) return [];
    const { id: ids, edge, start } = map.switches;
    if (kind === "switch") return edge[own.index] < 0 ? [] : [catalog.of(["branch"]).withId(map.edges.id[edge[own.index]])];
    const isOn = (_, at) => (kind === "bus" ? edge[at] < 0 && start[at] === own.index : edge[at] === own.index && ids[at] !== id);
    return ids.filter(isOn).map((other) => catalog.of(["switch"]).withId(other));
  }

  #buttons(part) {
    // A plan may draw what the data does not have, such as the nodes within a bus.
    if (!part.ends && !this.#preview.catalog.of([part.kind]).withId(part.id)) return null;
    const fields = this.#form.activeFields.filter((field) => field.click && (field.of ?? field.ids).includes(part.kind)).sort((one, other) => rankOf(one) - rankOf(other));
    const button = (field) => {
      const item = field.item?.(part) ?? part.id;
      const isOn = this.#itemsIfReadable(field).some((other) => alike(other, item));
      const onclick = reporting(`${field.title} was not changed`, () => this.#toggle(field, item));
      return el("button", { type: "button", "aria-pressed": String(isOn), "data-focus": `${field.key} ${part.kind} ${part.id}`, onclick }, field.click);
    };
    return fields.length > 0 && el("div", { class: "offers" }, fields.map(button));
  }

  #toggle(field, item) {
    const items = this.#items(field);
    const others = items.filter((other) => !alike(other, item));
    const now = others.length < items.length ? others : [...others, item];
    this.#form.enter(field, now.length ? toDraft(field, field.kind === "id" ? item : now) : blankOf(field));
  }

  #items(field) {
    const value = toValue(field, this.#form.draft(field), this.#preview.idsOf(field));
    if (field.kind === "id") return value === undefined ? [] : [value];
    return Array.isArray(value) ? value : [];
  }

  #itemsIfReadable(field) {
    try {
      return this.#items(field);
    } catch {
      return []; // The field itself says what is wrong with it.
    }
  }
}
