// The short notation in which people type or paste values: `2, line:6, [7, 9]` and `2: 1.5, 6: 3`.
// A pasted column has one entry on each line. Any id may stand in double quotes.

const TOKEN = /"(?:[^"\\\n]|\\.)*"|[[\],;\t\n]|[^[\],;\t\n"]+|"/g;
const SEPARATOR = /^[,;\t\n]$/;
/** An id or a name that holds commas or brackets is recognised across this many tokens. */
const LONGEST_RUN = 7;
const UNLIMITED = "unlimited";

/** How ids are read where there is no grid to look them up in. */
export const AS_TYPED = { knows: () => false, resolve: (text) => text };

export const quoted = (id) => (/[[\],;\t\n"]|^\s|\s$/.test(id) ? JSON.stringify(id) : String(id));
const unquoted = (token) => (/^".*"$/.test(token) ? JSON.parse(token) : token);

function tokens(text, ids) {
  const [raw, found] = [text.match(TOKEN) ?? [], []];
  const standsAlone = (token) => SEPARATOR.test(token) || !token.trim() || ids.knows(token.trim());
  for (let at = 0; at < raw.length; ) {
    let length = SEPARATOR.test(raw[at]) ? 1 : Math.min(LONGEST_RUN, raw.length - at);
    for (; length > 1; length--) {
      const run = raw.slice(at, at + length);
      if (!run.includes("\n") && ids.knows(run.join("").trim()) && !run.every(standsAlone)) break;
    }
    const token = raw.slice(at, (at += length)).join("").trim();
    if (token === '"') throw new Error("a quotation mark is not closed");
    if (token && !SEPARATOR.test(token)) found.push(token);
  }
  return found;
}

export function parseNumber(text) {
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) || !Number.isFinite(Number(text))) {
    throw new Error(`\`${text}\` is not a number; write it like 1500 or 0.95`);
  }
  return Number(text);
}

/** `1,500` could be one number or two, so a comma between numbers needs a space after it. */
export const parseNumbers = (text) => text.split(/\s*(?:,\s|,$|[;\s])\s*/).filter(Boolean).map(parseNumber);

/** Read ids and bracketed pairs of ids. `[]` is the list with nothing in it. */
export function parseList(text, ids) {
  if (text.trim() === "[]") return [];
  const open = [[]];
  for (const token of tokens(text, ids)) {
    if (token === "[") open.push([]);
    else if (token === "]" && open.length > 1) open.at(-2).push(open.pop());
    else if (token === "]") throw new Error("put an id that holds `]` in double quotes");
    else open.at(-1).push(ids.resolve(unquoted(token), open.length > 1));
  }
  if (open.length > 1) throw new Error("a bracket is not closed");
  return [...new Set(open[0])];
}

export function formatList(items) {
  const parts = items.map((item) => (Array.isArray(item) ? `[${formatList(item)}]` : quoted(item)));
  return parts.join(", ") || "[]";
}

export function parseMapping(text, ids) {
  if (text.trim() === "{}") return {};
  const itemsOf = (line) => (line.includes("\t") ? [line] : (line.match(/(?:"(?:[^"\\]|\\.)*"|[^,;])+/g) ?? []));
  const entries = new Map();
  for (const item of text.split("\n").flatMap(itemsOf).filter((one) => one.trim())) {
    const [, name, number] = item.trim().match(/^(.+)[:\t]([^:\t]+)$/) ?? [];
    if (!name) throw new Error("write each as id: number, like `2: 1.5, 6: 3`");
    const id = ids.resolve(unquoted(name.trim()));
    if (entries.has(id)) throw new Error(`\`${id}\` is given twice`);
    entries.set(id, number.trim().toLowerCase() === UNLIMITED ? null : parseNumber(number.trim()));
  }
  return Object.fromEntries(entries);
}

export const formatMapping = (mapping) =>
  Object.entries(mapping).map(([id, number]) => `${quoted(id)}: ${number ?? UNLIMITED}`).join(", ") || "{}";

export function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`this is not valid JSON (${error.message})`);
  }
}

/** JSON with one row of a list on each line. */
export function formatJson(value) {
  if (!Array.isArray(value)) return JSON.stringify(value);
  return `[\n${value.map((row) => JSON.stringify(row)).join(",\n")}\n]`;
}

/** A tag that holds a comma stands in double quotes, and a quotation mark in it is doubled. */
export function parseTags(text) {
  const tags = [...text.matchAll(/\s*"((?:[^"]|"")*)"\s*(?=,|$)|[^,]+/g)].map(([whole, inner]) => inner?.replaceAll('""', '"') ?? whole);
  return [...new Set(tags.map((tag) => tag.trim()).filter(Boolean))];
}

export const formatTags = (tags) => tags.map((tag) => (/^"|,/.test(tag) ? `"${String(tag).replaceAll('"', '""')}"` : tag)).join(", ");
