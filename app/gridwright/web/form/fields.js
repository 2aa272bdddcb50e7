// A problem's options as fields, derived from its instance's JSON schema and the vocabulary.

import { heading } from "../wording.js";
import { VOCABULARY } from "./vocabulary.js";

const wordsOf = (shape) => shape.enum ?? ("const" in shape ? [shape.const] : []);
const isNumber = (shape) => shape.type === "number" || shape.type === "integer";
const isText = (shape) => [shape.type].flat().includes("string");

/** Return a tree of `{path, key, kind, label, about, required, fallback, members, …}`. */
export function fieldsOf({ instance_schema: schema }) {
  /** The shapes that a value may take, with references followed and null left out. */
  function shapesOf(one = {}) {
    if (one.$ref) return shapesOf(schema.$defs[one.$ref.split("/").pop()]);
    const choices = one.anyOf ?? one.oneOf;
    if (choices) return choices.flatMap(shapesOf);
    return one.type === "null" ? [] : [one];
  }

  function kindOf(shapes) {
    const words = shapes.flatMap(wordsOf);
    const others = shapes.filter((shape) => !wordsOf(shape).length);
    if (words.length) return { kind: "choice", words, other: others.length ? kindOf(others) : null };
    const [shape] = shapes;
    const holds = (inner, test) => inner && shapesOf(inner).every(test);
    const isMapping = (one) => one.type === "object" && holds(one.additionalProperties, isNumber);
    const isIds = (one) => isText(one) || one.prefixItems?.every((item) => holds(item, isText));
    if (shapes.length === 1 && shape.properties) return { kind: "group" };
    if (shape.type === "boolean") return { kind: "tick" };
    if (shapes.every(isNumber)) return { kind: "number" };
    if (shapes.every(isText)) return { kind: "id" };
    if (shapes.every((one) => isNumber(one) || isMapping(one))) return { kind: "amounts", oneForAll: shapes.some(isNumber) };
    if (shape.prefixItems?.every((item) => holds(item, isNumber))) return { kind: "range" };
    if (holds(shape.items, isNumber)) return { kind: "numbers" };
    if (holds(shape.items, isIds)) return { kind: "ids", pairs: !shapesOf(shape.items).some(isText) };
    return { kind: "rows" };
  }

  function membersOf(object, parent) {
    return Object.entries(object.properties).map(([name, property]) => {
      const [path, shapes] = [[...(parent?.path ?? []), name], shapesOf(property)];
      const [dotted, kind] = [path.join("."), kindOf(shapes)];
      const known = VOCABULARY[dotted] ?? {};
      const label = known.label ?? heading(name);
      const field = { ...known, ...kind, name, path, dotted, label, parent, fallback: property.default };
      // Problems share an option where both its path and its kind agree.
      field.key = `${dotted} ${kind.kind}`;
      field.title = parent ? `${parent.title} › ${label}` : label;
      field.about = (property.description ?? "").replace(/\s+/g, " ");
      field.required = object.required?.includes(name) ?? false;
      field.optional = kind.kind === "group" && field.fallback === null;
      if (kind.kind === "group") field.members = membersOf(shapes[0], field);
      return field;
    });
  }

  return membersOf(schema).filter(({ name }) => name !== "grid");
}

/** Each field, followed by its members if `opens(field)`. */
export const flatten = (fields, opens = () => true) =>
  fields.flatMap((field) => [field, ...(field.members && opens(field) ? flatten(field.members, opens) : [])]);
