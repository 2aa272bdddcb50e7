// The options of a problem, as a form that is derived from its instance's JSON schema.

import { control, shapesOf } from "./controls.js";
import { el, prose, setChildren } from "./dom.js";
import { pathOf, Refusal } from "./errors.js";
import { heading, show } from "./wording.js";

const INPUTS = "input, select, textarea";

export class Options {
  #host;
  #definitions;
  #fields = [];

  constructor(host) {
    this.#host = host;
  }

  /** Show the form, filled with `values`. What is needed comes first; lists that are neither needed nor given fold away. */
  show(schema, values) {
    this.#definitions = schema.$defs ?? {};
    this.#fields = this.#fieldsOf(schema, values, []).filter(({ name }) => name !== "grid");
    const isNeeded = ({ name }) => Number(schema.required?.includes(name) ?? false);
    // A needed single field comes before a needed group, which would push it out of sight.
    const rank = (field) => isNeeded(field) * (field.fields ? 1 : 2);
    this.#fields.sort((one, other) => rank(other) - rank(one));
    const folded = this.#fields.filter(
      (field) => ["list", "rows"].includes(field.kind) && values[field.name] == null && !isNeeded(field),
    );
    const nodes = (fields) => fields.map((field) => field.node);
    setChildren(
      this.#host,
      nodes(this.#fields.filter((field) => !folded.includes(field))),
      folded.length > 0 && el("details", { class: "more" }, el("summary", {}, "More options"), nodes(folded)),
    );
  }

  /** Return what is given, or throw a `Refusal` that names each field that cannot be read. */
  read() {
    const faults = [];
    const values = readAll(this.#fields, faults);
    if (faults.length) throw new Refusal("", faults);
    return values;
  }

  /** Mark the inputs that are at fault, and move to the first. */
  blame(faults) {
    for (const input of this.#host.querySelectorAll(INPUTS)) input.ariaInvalid = null;
    for (const fault of [...faults].reverse()) {
      const [name, inner] = pathOf(fault);
      const input = [`${name}.${inner}`, name]
        .map((path) => document.getElementById(`option-${path}`))
        .find(Boolean);
      if (!input) continue;
      for (let node = input; node !== this.#host; node = node.parentElement) {
        if (node.tagName === "DETAILS") node.open = true;
      }
      input.ariaInvalid = "true";
      input.focus();
    }
  }

  #fieldsOf(schema, values, parent) {
    return Object.entries(schema.properties).map(([name, property]) => {
      const path = [...parent, name];
      const shapes = shapesOf(property, this.#definitions);
      const about = prose((property.description ?? "").replace(/\s+/g, " "));
      const help = el("p", { class: "help", id: `help-${path.join(".")}` }, about);
      const value = values?.[name];
      if (shapes.length === 1 && shapes[0].properties) {
        const fields = this.#fieldsOf(shapes[0], value, path);
        const legend = el("legend", {}, heading(name));
        const group = { class: "field", id: `option-${path.join(".")}`, tabindex: -1 };
        return { name, path, fields, node: el("fieldset", group, legend, help, fields.map(({ node }) => node)) };
      }
      const input = control(shapes, value, property.default, this.#definitions);
      return { name, path, ...input, node: labelled(input, path, help, value) };
    });
  }
}

function labelled({ kind, node }, path, help, value) {
  const first = node.matches(INPUTS) ? node : node.querySelector(INPUTS);
  first.id = `option-${path.join(".")}`;
  first.setAttribute("aria-describedby", help.id);
  const name = heading(path.at(-1));
  if (kind === "rows") {
    first.ariaLabel = name;
    const count = Array.isArray(value) && el("span", { class: "help" }, ` ${show(value.length)} given`);
    return el("details", { class: "field" }, el("summary", {}, name, count), node, help);
  }
  const label = el("label", { for: first.id }, name);
  return kind === "tick" ? el("div", { class: "field tick" }, node, label, help) : el("div", { class: "field" }, label, node, help);
}

function readAll(fields, faults) {
  const values = {};
  for (const field of fields) {
    try {
      const value = field.fields ? readAll(field.fields, faults) : field.read();
      if (field.fields ? Object.keys(value).length : value !== undefined) values[field.name] = value;
    } catch (error) {
      faults.push({ loc: field.path, msg: error.message });
    }
  }
  return values;
}
