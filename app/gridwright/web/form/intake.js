// Brings files and past jobs into the form. Only the latest of them counts, and Solve waits for it.

import { get, upload } from "../api.js";
import { byId, el, setChildren, warningsNotice } from "../dom.js";
import { clearError, Refusal, reporting } from "../errors.js";
import { heading, listing } from "../wording.js";
import { toDraft } from "./drafts.js";
import { nameOf, whenFilesArrive } from "./dropping.js";
import { inWords, problemsFor, readFiles } from "./files.js";
import { mastersIn } from "./masters.js";
import { gridData, takes } from "./model.js";

const UNREAD = "The file could not be read";
const REQUEST_KEYS = ["problem", "instance", "method", "time_limit_s", "seed", "start", "name", "tags", "keep", "file", "file_warnings"];

export class Intake {
  /** What is being read, in words; null when nothing is. */
  doing = null;
  #form;
  #grids;
  #onChange;
  #latest = new AbortController();

  constructor(form, grids, onChange) {
    [this.#form, this.#grids, this.#onChange] = [form, grids, onChange];
    whenFilesArrive([byId("files"), byId("folder")], (files) => this.#useFiles(files));
  }

  /** The user has chosen other data, so what is still being read must not replace it. */
  abandon() {
    this.#latest.abort();
    this.doing = null;
    setChildren(byId("intake"));
    byId("master-choice").hidden = true;
    this.#onChange();
  }

  /** Fill the form as a job's was, and return the job. */
  openJob(id) {
    return this.#read("Reading the job…", async (signal) => {
      const path = `jobs/${encodeURIComponent(id)}`;
      const [job, { start, ...request }] = await Promise.all([get(path, signal), get(`${path}/request?whole=true`, signal)]);
      signal.throwIfAborted();
      this.#form.open(job.problem, request, { file: job.file ?? undefined, job: job.id });
      return job;
    });
  }

  readTable = reporting(UNREAD, (field, file) =>
    this.#read(`Reading ${file.name}…`, async (signal) => this.#fill(field, await upload(field.table, [file], {}, signal), file.name)),
  );

  #useFiles = reporting(UNREAD, (arriving, master) =>
    this.#read("Reading the files…", async (signal) => {
      const files = await arriving;
      const masters = await mastersIn(files);
      signal.throwIfAborted();
      this.doing = `Reading ${nameOf(files)}…`;
      this.#onChange();
      this.#offerMasters(masters, master, files);
      const found = await readFiles(this.#form.problem, this.#form.problems, files, { master, signal });
      signal.throwIfAborted();
      if (found.grid) this.#grids.add(found.grid);
      if (found.request) this.#useRequest(found.request, nameOf(files));
      else this.#use(found, nameOf(files));
    }),
  );

  async #read(doing, work) {
    this.abandon();
    clearError();
    const { signal } = (this.#latest = new AbortController());
    this.doing = doing;
    this.#onChange();
    try {
      return await work(signal);
    } finally {
      if (!signal.aborted) this.doing = null;
      this.#onChange();
    }
  }

  #use(found, file) {
    const form = this.#form;
    if (!takes(form.problem, found.kind)) {
      const fitting = form.problems.filter((problem) => takes(problem, found.kind));
      throw this.#misfit(`${file} is ${inWords(found.kind)}, which ${heading(form.problem.name)} does not take.`, fitting, ({ name }) => {
        form.chooseProblem(name);
        this.#use(found, file);
      });
    }
    const option = form.fields.find((field) => field.table && field.name === found.kind);
    if (option) this.#fill(option, found, file);
    else if (found.grid) form.chooseData(gridData(found.grid));
    else form.useTable(form.problem.name, found.instance, file, found.warnings);
  }

  #useRequest(request, file) {
    const { problems, problem: chosen } = this.#form;
    const open = ({ name }) => {
      this.#form.open(name, request, { file });
      const unused = Object.keys(request).filter((key) => !REQUEST_KEYS.includes(key));
      setChildren(byId("intake"), unused.length > 0 && el("p", { class: "notice" }, `Not read from ${file}: ${unused.join(", ")}.`));
    };
    const [named, fitting] = [problems.find(({ name }) => name === request.problem), problemsFor(request.instance, problems)];
    if (request.problem != null && !named) throw this.#misfit(`${file} names the problem “${request.problem}”, which is not known.`, fitting, open);
    if (named || !fitting.length || Object.keys(request.instance).every((key) => takes(chosen, key))) open(named ?? chosen);
    else throw this.#misfit(`${file} has options that ${heading(chosen.name)} lacks.`, fitting, open);
  }

  #misfit(why, fitting, use) {
    const error = new Refusal(fitting.length ? `${why} It fits ${listing(fitting.map(({ name }) => heading(name)))}.` : why);
    const act = (problem) => () => {
      this.abandon();
      use(problem);
    };
    error.title = "The file is for another problem";
    error.remedies = fitting.map((problem) => [`Use it for ${heading(problem.name)}`, act(problem)]);
    return error;
  }

  #fill(field, { instance, warnings }, file) {
    this.#form.enter(field, toDraft(field, instance[field.name]));
    setChildren(byId("intake"), el("p", { class: "notice" }, `${field.label}: ${instance[field.name].length} read from ${file}.`), warningsNotice(warnings));
  }

  #offerMasters(masters, chosen, files) {
    const menu = byId("master");
    byId("master-choice").hidden = masters.length < 2;
    setChildren(menu, el("option", { value: "" }, "Let the reader choose"), masters.map((name) => el("option", { value: name }, name))).value = chosen ?? "";
    menu.onchange = () => this.#useFiles(files, menu.value || undefined).then(() => menu.focus());
  }
}
