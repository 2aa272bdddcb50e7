// A draft is what an input holds: text as it was typed, a tick, or two texts for a range or a menu.
// This turns a field's value into its draft, and back.

import * as notation from "./notation.js";

/** The entry of a menu that opens an input for other values than its words. */
export const LISTED = "…";

const typed = (format, parse) => ({ blank: "", format, parse: (text, ...rest) => (text.trim() ? parse(text.trim(), ...rest) : undefined) });
const isObject = (value) => typeof value === "object" && value !== null;

const KINDS = {
  number: typed(String, notation.parseNumber),
  numbers: typed((numbers) => numbers.join(", "), notation.parseNumbers),
  id: typed(String, (text, ids) => ids.resolve(text)),
  ids: typed(notation.formatList, notation.parseList),
  rows: typed(notation.formatJson, notation.parseJson),
  amounts: typed(
    (value) => (isObject(value) ? notation.formatMapping(value) : String(value)),
    (text, ids, { oneForAll }) => (oneForAll && !/[:\t]/.test(text) ? notation.parseNumber(text) : notation.parseMapping(text, ids)),
  ),
  group: { blank: false },
  tick: { format: (value) => String(value) === "true", parse: (ticked) => ticked },
  range: {
    blank: ["", ""],
    format: ([low, high]) => [String(low), String(high)],
    parse(ends) {
      const given = ends.filter((end) => end.trim()).map(notation.parseNumber);
      if (given.length === 1) throw new Error("give both ends, or neither");
      return given.length ? given : undefined;
    },
  },
  choice: {
    blank: ["", ""],
    format: (value, { words, other }) => (other && !words.includes(value) ? [LISTED, toDraft(other, value)] : [String(value), ""]),
    parse([word, text], ids, { words, other }) {
      const value = word === LISTED && other ? toValue(other, text, ids) : words.find((one) => String(one) === word);
      if (word && value === undefined) throw new Error(word === LISTED ? "list at least one, or choose otherwise" : `\`${word}\` is no choice here`);
      return value;
    },
  },
};

export const blankOf = (field) => KINDS[field.kind].blank ?? field.fallback ?? false;

export const toDraft = (field, value) => KINDS[field.kind].format(value, field);

/** Return undefined for "not given", and throw for nonsense. `ids` looks ids and names up. */
export const toValue = (field, draft, ids = notation.AS_TYPED) => KINDS[field.kind].parse(draft, ids, field);

/** Whether a draft says anything but the default. */
export function isSet(field, draft) {
  if (field.kind === "choice") return draft[0] !== "" && draft[0] !== String(field.fallback);
  if (typeof draft === "boolean") return draft !== blankOf(field);
  return [draft].flat().some((text) => text.trim());
}

/** Return a value's draft, or undefined if the field's input could not give that value back. */
export function faithfulDraft(field, value) {
  // Where the default is null, an empty list is a choice.
  if (isObject(value) && !Object.keys(value).length && field.fallback === undefined) return blankOf(field);
  try {
    const draft = toDraft(field, value);
    return alike(toValue(field, draft), value) ? draft : undefined;
  } catch {
    return undefined;
  }
}

/** Equal, as the service reads values: `7` is `"7"`, and `false` is `"false"`. */
export function alike(one, other) {
  if (!isObject(one) || !isObject(other)) return isObject(one) === isObject(other) && String(one) === String(other);
  const keys = Object.keys(one);
  return Array.isArray(one) === Array.isArray(other) && keys.length === Object.keys(other).length && keys.every((key) => alike(one[key], other[key]));
}

/** Split values into `drafts` by field, and the `strays`, `{path, value}`, that no field can hold. */
export function draftsOf(fields, values, found = { drafts: {}, strays: [] }, parent = []) {
  for (const [name, value] of Object.entries(values)) {
    const field = fields.find((one) => one.name === name);
    if (field && value === null) continue;
    if (field?.members && isObject(value) && !Array.isArray(value)) {
      if (field.optional) found.drafts[field.key] = true;
      draftsOf(field.members, value, found, field.path);
      continue;
    }
    const draft = field && !field.members ? faithfulDraft(field, value) : undefined;
    if (draft === undefined) found.strays.push({ path: [...parent, name], value });
    else found.drafts[field.key] = draft;
  }
  return found;
}
