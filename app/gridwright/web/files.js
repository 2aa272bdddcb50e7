// Works out what a user's files hold: a grid, a problem's own table, or a whole instance.

import { upload } from "./api.js";
import { Refusal } from "./errors.js";

const GRID_FORMATS = "MATPOWER, PSS/E RAW, pandapower, PyPSA, CGMES, OpenDSS, CSV or Excel";
const LARGEST_PARSED = 50e6;

export const takesGrid = (problem) => "grid" in problem.instance_schema.properties;
export const needsGrid = (problem) => problem.instance_schema.required?.includes("grid");

export function formatsFor(problem) {
  if (needsGrid(problem)) return GRID_FORMATS;
  const table = `A table of ${Object.keys(problem.instance_schema.properties)[0]}`;
  return takesGrid(problem) ? `${table}, or a grid` : `${table}, such as CSV or Excel`;
}

/** Return `{grid}` for an uploaded grid, or else `{instance, warnings}` and perhaps `problem`. */
export async function readFiles(problem, files) {
  const saved = await savedInstance(files);
  if (saved) return saved;
  const asGrid = async () => ({ grid: await upload("grids", files) });
  const asTable = () => upload(`${problem.name}/read`, files);
  if (!takesGrid(problem)) return asTable();
  if (needsGrid(problem) || files.length > 1) return asGrid();
  return asTable().catch((tableError) =>
    asGrid().catch((gridError) => {
      const said = (reading, error) => error.lines.map((line) => ({ loc: [], msg: `As a ${reading}: ${line}` }));
      throw new Refusal("", [...said("table", tableError), ...said("grid", gridError)]);
    }),
  );
}

async function savedInstance([file, ...others]) {
  if (others.length || !/\.json$/i.test(file.name) || file.size > LARGEST_PARSED) return null;
  try {
    const { problem, instance } = JSON.parse(await file.text());
    return instance && typeof instance === "object" ? { problem, instance, warnings: [] } : null;
  } catch {
    return null; // The service's reader says what is wrong with it.
  }
}

/** Call `listener` with the files that are chosen in `input` or dropped anywhere on the page. */
export function whenFilesArrive(input, listener) {
  const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
  input.addEventListener("change", () => {
    if (input.files.length) listener([...input.files]);
    input.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop" && event.dataTransfer.files.length) listener([...event.dataTransfer.files]);
    });
  }
}
