// Chooses an input for a JSON schema by its shape.
// A control is `{kind, node, read}`; `read` gives undefined for "not given", and throws for nonsense.

import { el } from "./dom.js";
import * as notation from "./notation.js";

const LONG_LIST = 12;

/** Return the shapes that a value may take, with references followed and null left out. */
export function shapesOf(schema, definitions) {
  if (schema.$ref) return shapesOf(definitions[schema.$ref.split("/").pop()], definitions);
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return choices.flatMap((choice) => shapesOf(choice, definitions));
  return schema.type === "null" ? [] : [schema];
}

const wordsOf = (shape) => shape.enum ?? ("const" in shape ? [shape.const] : []);
const isNumber = (shape) => shape.type === "number" || shape.type === "integer";
const isText = (shape) => [shape.type].flat().includes("string");

export function control(shapes, value, fallback, definitions) {
  const words = shapes.flatMap(wordsOf);
  const others = shapes.filter((shape) => !wordsOf(shape).length);
  if (words.length) return choice(words, others, value, fallback, definitions);
  const [shape] = shapes;
  const within = (schema) => shapesOf(schema ?? {}, definitions);
  const isMapping = (one) => one.type === "object" && within(one.additionalProperties).every(isNumber);
  const isIds = (one) => isText(one) || one.prefixItems?.every((item) => within(item).every(isText));

  if (shape.type === "boolean") return tick(value ?? fallback ?? false, fallback);
  if (shapes.every(isNumber)) return typed("number", value, String, notation.parseNumber, fallback);
  if (shapes.every(isText)) return typed("id", value, String, (text) => text, fallback);
  if (shapes.every((one) => isNumber(one) || isMapping(one))) return amounts(value, shapes.some(isNumber));
  if (shape.prefixItems?.every((item) => within(item).every(isNumber))) return range(value);
  if (shape.items && within(shape.items).every(isIds)) {
    const example = within(shape.items).some(isText) ? "id, id, …" : "[id, id], [id, id], …";
    return typed("list", value, notation.formatList, notation.parseList, example);
  }
  return typed("rows", value, notation.formatJson, notation.parseJson, "JSON");
}

function typed(kind, value, format, parse, placeholder) {
  const bulky = kind === "rows" || (Array.isArray(value) && value.length > LONG_LIST);
  const node = bulky ? el("textarea", { rows: 6 }) : el("input", { inputmode: kind === "number" && "decimal" });
  Object.assign(node, { placeholder: placeholder ?? "", spellcheck: false, value: value == null ? "" : format(value) });
  const read = () => (node.value.trim() ? parse(node.value.trim()) : undefined);
  return { kind: bulky ? "rows" : kind, node, read };
}

function tick(checked, fallback) {
  const node = el("input", { type: "checkbox", checked });
  return { kind: "tick", node, read: () => (node.checked === fallback ? undefined : node.checked) };
}

/** A number for each id, or one number for all where that is allowed. */
function amounts(value, oneForAll) {
  const format = (given) => (typeof given === "number" ? String(given) : notation.formatMapping(given));
  const parse = (text) => (oneForAll && !text.includes(":") ? notation.parseNumber(text) : notation.parseMapping(text));
  return typed(oneForAll ? "number" : "list", value, format, parse, `${oneForAll ? "number, or " : ""}id: number, …`);
}

function range(value) {
  const ends = ["low", "high"].map((end, index) => {
    const part = typed("number", value?.[index], String, notation.parseNumber, end);
    part.node.ariaLabel = end;
    return part;
  });
  const read = () => {
    const given = ends.map((end) => end.read()).filter((number) => number !== undefined);
    if (given.length === 1) throw new Error("give both ends, or neither");
    return given.length ? given : undefined;
  };
  return { kind: "number", node: el("div", { class: "pair" }, ends.map((end) => end.node)), read };
}

/** A menu of words. If other shapes are allowed too, its last entry opens an input for them. */
function choice(words, others, value, fallback, definitions) {
  const listed = value != null && !words.includes(value);
  const other = others.length ? control(others, listed ? value : undefined, undefined, definitions) : null;
  const menu = el(
    "select",
    {},
    fallback == null && el("option", { value: "" }, "(not set)"),
    words.map((word) => el("option", { value: word }, String(word))),
    other && el("option", { value: "…" }, "those listed…"),
  );
  menu.value = listed ? "…" : (value ?? fallback ?? "");
  const word = () => words.find((one) => String(one) === menu.value && one !== fallback);
  if (!other) return { kind: "choice", node: menu, read: word };
  other.node.ariaLabel = "those listed";
  menu.onchange = () => (other.node.hidden = menu.value !== "…");
  menu.onchange();
  const read = () => {
    if (other.node.hidden) return word();
    if (other.read() === undefined) throw new Error("list at least one, or choose otherwise");
    return other.read();
  };
  return { kind: "choice", node: el("div", { class: "stack" }, menu, other.node), read };
}
