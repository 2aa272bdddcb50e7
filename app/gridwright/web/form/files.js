// Works out what a user's files hold: a grid, a problem's own table, an option's, or a whole request.

import { upload } from "../api.js";
import { Refusal } from "../errors.js";
import { nameOf } from "./dropping.js";
import { takes } from "./model.js";
import { DATA_KINDS, VOCABULARY } from "./vocabulary.js";

const GRID_FORMATS = "MATPOWER, PSS/E RAW, pandapower, PyPSA, CGMES, OpenDSS, CSV or Excel";
const LARGEST_PARSED = 50e6;
/** A larger file is no table, and is not sent again to find out. */
const LARGEST_TRIED = 20e6;
const TABLES = DATA_KINDS.filter((kind) => kind !== "grid");

export function formatsFor(problem) {
  const table = TABLES.find((kind) => takes(problem, kind));
  if (!table) return GRID_FORMATS;
  return takes(problem, "grid") ? `A table of ${table}, or a grid` : `A table of ${table}, such as CSV or Excel`;
}

/**
 * Return `{request}`, or `{kind}` with the `grid` that was stored or the `instance` and `warnings`
 * that were read. The readers of `problem` are tried first, and then those of the other problems.
 */
export async function readFiles(problem, problems, files, { master, signal }) {
  if (!files.length) throw new Refusal("The folder holds no files.");
  const request = await savedRequest(files);
  if (request) return { request };
  const table = (kind, route) => ({ kind, read: () => upload(route, files, {}, signal) });
  const tables = TABLES.map((kind) => table(kind, `${problems.find((one) => takes(one, kind)).name}/read`));
  const grid = { kind: "grid", read: async () => ({ grid: await upload("grids", files, { name: nameOf(files), master }, signal) }) };
  const options = Object.entries(VOCABULARY).filter(([, known]) => known.table).map(([kind, known]) => table(kind, known.table));
  const all = files.length > 1 || master ? [grid] : [...tables, grid, ...options];
  const own = all.filter(({ kind }) => DATA_KINDS.includes(kind) && takes(problem, kind));
  const faults = [];
  for (const reader of new Set([...own, ...(files[0].size < LARGEST_TRIED || !own.length ? all : [])])) {
    try {
      return { kind: reader.kind, ...(await reader.read()) };
    } catch (error) {
      if (error.status !== 422 && (!faults.length || !error.status)) throw error;
      const prefix = own.length > 1 ? `As ${inWords(reader.kind)}: ` : "";
      if (own.includes(reader) || !own.length) faults.push(...error.lines.map((line) => ({ loc: [], msg: prefix + line })));
    }
  }
  throw new Refusal("", faults);
}

export const inWords = (kind) => (kind === "grid" ? "a grid" : `a table of ${kind}`);

/** The problems that an instance could be of: those that have its fields, the closest first. */
export function problemsFor(instance, problems) {
  const lacking = (problem) => (problem.instance_schema.required ?? []).filter((key) => !(key in instance)).length;
  return problems.filter((problem) => Object.keys(instance).every((key) => takes(problem, key)) && !lacking(problem));
}

async function savedRequest([file, ...others]) {
  if (others.length || !/\.json$/i.test(file.name) || file.size > LARGEST_PARSED) return null;
  try {
    const saved = JSON.parse(await file.text());
    const request = DATA_KINDS.some((kind) => saved[kind]) && !saved.summary ? { instance: saved } : saved;
    return request.instance?.constructor === Object ? request : null;
  } catch {
    return null; // The service's reader says what is wrong with it.
  }
}
