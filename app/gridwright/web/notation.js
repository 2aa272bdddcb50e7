// The short notation in which people type values: `2, 6, [7, 9]` and `2: 1.5, 6: 3`.
// An id that holds one of these marks goes in double quotes.

const TOKEN = /"(?:[^"\\]|\\.)*"|[[\],;:\n]|[^[\],;:\n"]+|"/g;

const quoted = (id) => (/[[\],;:\n"]|^\s|\s$/.test(id) ? JSON.stringify(id) : String(id));
const unquoted = (token) => (token.startsWith('"') ? JSON.parse(token) : token);

function tokens(text) {
  const found = (text.match(TOKEN) ?? []).map((token) => (/^[;\n]$/.test(token) ? "," : token.trim()));
  if (found.includes('"')) throw new Error("a quotation mark is not closed");
  return found.filter(Boolean);
}

export function parseNumber(text) {
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) || !Number.isFinite(Number(text))) {
    throw new Error(`\`${text}\` is not a number; write it like 1500 or 0.95`);
  }
  return Number(text);
}

/** Read ids and bracketed pairs of ids. `[]` is the list with nothing in it. */
export function parseList(text) {
  if (text.trim() === "[]") return [];
  const open = [[]];
  for (const token of tokens(text)) {
    if (token === "[") open.push([]);
    else if (token === "]" && open.length > 1) open.at(-2).push(open.pop());
    else if (token === "]" || token === ":") throw new Error(`put an id that holds \`${token}\` in double quotes`);
    else if (token !== ",") open.at(-1).push(unquoted(token));
  }
  if (open.length > 1) throw new Error("a bracket is not closed");
  return open[0];
}

export function formatList(items) {
  const parts = items.map((item) => (Array.isArray(item) ? `[${formatList(item)}]` : quoted(item)));
  return parts.join(", ") || "[]";
}

export function parseMapping(text) {
  const found = tokens(text).filter((token) => token !== ",");
  const entries = new Map();
  for (let at = 0; at < found.length; at += 3) {
    const [id, colon, number] = found.slice(at, at + 3);
    if (colon !== ":" || !number) throw new Error("write each as id: number, like `2: 1.5, 6: 3`");
    if (entries.has(unquoted(id))) throw new Error(`\`${id}\` is given twice`);
    entries.set(unquoted(id), parseNumber(number));
  }
  return Object.fromEntries(entries);
}

export const formatMapping = (mapping) =>
  Object.entries(mapping).map(([id, number]) => `${quoted(id)}: ${number}`).join(", ");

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
