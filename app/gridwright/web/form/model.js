// The question that the form asks. This is its only state: the inputs, the marks on the map and
// the request are all derived from it. It knows neither the DOM nor the service.
//
// An option's draft is the first of: what the user entered, which stays until the user changes it;
// what came with the data, which leaves with the data; and what the problem's example lends.

import { Refusal } from "../errors.js";
import { alike, blankOf, draftsOf, isSet, toValue } from "./drafts.js";
import { fieldsOf, flatten } from "./fields.js";
import { AS_TYPED, formatTags, parseNumber, parseTags } from "./notation.js";
import { DATA_KINDS } from "./vocabulary.js";

export const AUTO = "auto";
export const WORKED = "worked-example";
/** A job on an example that is no stored grid gives this as its file. */
const WORKED_NAME = "Worked example";
const SETTINGS = { method: AUTO, time_limit_s: "", seed: "", name: "", tags: "", keep: false };

export const takes = (problem, kind) => kind in problem.instance_schema.properties;
const kindOf = (instance) => DATA_KINDS.find((kind) => instance[kind] != null);
const rootOf = (field) => (field.parent ? rootOf(field.parent) : field);
const isData = (field) => DATA_KINDS.includes(field.dotted);

/** A stored grid as data. Data is `{key, kind, name, grid, file, warnings, problem, given}`. */
export const gridData = ({ id, name = id }) => ({ key: id, kind: "grid", name, grid: id });

export class FormModel {
  #listeners = [];
  #fields;

  /** `state` is plain JSON, so that it can outlive a reload. */
  constructor(problems, state) {
    this.problems = problems;
    this.#fields = new Map(problems.map((problem) => [problem.name, fieldsOf(problem)]));
    this.state = state ?? { problem: problems[0].name, data: [], entries: {}, strays: [], settings: { ...SETTINGS }, asked: null, count: 0 };
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  get problem() {
    return this.problems.find(({ name }) => name === this.state.problem);
  }

  /** The data chosen last that the problem can take, or else its example's. */
  get data() {
    return this.state.data.find((data) => this.fits(data)) ?? this.#example();
  }

  fits(data) {
    return data.key === WORKED ? data.problem === this.state.problem : takes(this.problem, data.kind);
  }

  get fields() {
    return this.#fieldsFor(this.data.kind);
  }

  /** The fields that make up the request: the members of a group that is off do not. */
  get activeFields() {
    return flatten(this.fields, (group) => !group.optional || this.draft(group));
  }

  /** What a file gave that no field can hold. It is sent as it is, for the service to judge. */
  get strays() {
    return this.state.strays.filter(({ problem }) => problem === this.state.problem);
  }

  draft(field) {
    return this.state.entries[field.key] ?? this.#given(field) ?? this.#lent(field) ?? blankOf(field);
  }

  isSet(field) {
    return field.members && !field.optional ? field.members.some((member) => this.isSet(member)) : isSet(field, this.draft(field));
  }

  isFromExample(field) {
    if (field.members || field.key in this.state.entries || !this.isSet(field)) return false;
    return this.#given(field) === undefined || Boolean(this.data.example);
  }

  /** The options that the user has set for other problems, and that this one lacks. */
  get setAside() {
    const here = new Set(flatten(this.fields).map(({ key }) => key));
    const isAside = (field) => !here.has(field.key) && field.key in this.state.entries && isSet(field, this.state.entries[field.key]);
    return [...new Set(flatten([...this.#fields.values()].flat()).filter(isAside).map((field) => rootOf(field).label))];
  }

  /** Whether the job that was last started or opened is on the data that is chosen now. */
  get isOnAskedData() {
    return this.state.asked?.data === this.#dataId;
  }

  /** Another id of the chosen grid, which outlives the upload or the older job that it came from. */
  get spareGrid() {
    return typeof this.data.grid === "string" && this.isOnAskedData ? `job:${this.state.asked.job}` : null;
  }

  /** The fields that differ from the job that was last started or opened. */
  get changedFields() {
    const before = this.state.asked?.drafts ?? {};
    return this.activeFields.filter((field) => {
      const [was, now] = [before[field.key] ?? blankOf(field), this.draft(field)];
      return (isSet(field, was) || isSet(field, now)) && !alike(was, now);
    });
  }

  chooseProblem(name) {
    this.state.problem = name;
    this.#dropOldName();
    const { settings } = this.state;
    if (!this.problem.methods.some((method) => method.name === settings.method)) settings.method = AUTO;
    this.#changed();
  }

  chooseData(data) {
    this.#prefer(data);
    this.#dropOldName();
    this.#changed();
  }

  chooseWorkedExample() {
    const data = this.#example(true);
    for (const key of Object.keys(data.given)) delete this.state.entries[key];
    this.chooseData(data);
  }

  /** Use a table that was read for `problem`. Its values replace those entered; the others stay. */
  useTable(problem, values, file, warnings) {
    const fields = this.#fields.get(problem);
    const { drafts } = draftsOf(fields, values);
    for (const field of fields.filter(({ key }) => key in drafts)) {
      if (!field.required || isSet(field, drafts[field.key])) delete this.state.entries[field.key];
    }
    this.chooseData({ key: this.#newKey(), kind: kindOf(values), name: file, file, warnings, problem, given: drafts });
  }

  enter(field, draft) {
    if (isData(field)) this.#prefer({ ...this.data, example: false, given: { ...this.data.given, [field.key]: draft } });
    else this.state.entries[field.key] = draft;
    this.state.strays = this.state.strays.filter((stray) => !(this.strays.includes(stray) && alike(stray.path, ["instance", ...field.path])));
    this.#changed();
  }

  set(setting, value) {
    this.state.settings[setting] = value;
    this.#changed();
  }

  removeStray(stray) {
    this.state.strays = this.state.strays.filter((other) => other !== stray);
    this.#changed();
  }

  /** Ask just what a request asks: a past job's, which `job` names, or a file's. */
  open(problem, { instance, start, ...request }, { file = request.file, job, asked = null } = {}) {
    Object.assign(this.state, { problem, entries: {}, asked });
    const kinds = DATA_KINDS.filter((one) => takes(this.problem, one));
    const kind = kinds.find((one) => instance[one] != null) ?? kinds[0];
    const { grid, ...options } = instance;
    const fields = this.#fieldsFor(kind);
    const { drafts, strays } = draftsOf(fields, kind === "grid" ? options : instance);
    const own = { key: this.#newKey(), kind, name: file ?? "This job's data", file, warnings: Array.isArray(request.file_warnings) ? request.file_warnings.map(String) : [] };
    const data = typeof grid !== "string" || kind !== "grid" ? own : gridData({ id: grid, name: grid.startsWith("job:") ? own.name : grid });
    // What equals the example's value on the example's data is the example's, and stays with it.
    const example = this.#example(true);
    data.example = file === WORKED_NAME || alike(instance[kind], this.problem.example[kind]);
    this.#prefer(Object.assign(data, { problem, given: {} }, kind === "grid" && { grid }));
    for (const field of flatten(fields)) {
      const draft = drafts[field.key];
      const isOfData = draft === undefined || isData(field) || (data.example && alike(draft, example.given[field.key]));
      (isOfData ? data.given : this.state.entries)[field.key] = draft ?? blankOf(field);
    }
    this.state.strays = strays.map(({ path, value }) => ({ problem, path: ["instance", ...path], value }));
    if (start != null) this.state.strays.push({ problem, path: ["start"], value: start });
    const texts = Object.entries(SETTINGS).map(([key, blank]) => [key, request[key] == null ? blank : [request[key]].flat().join(", ")]);
    this.state.settings = { ...Object.fromEntries(texts), keep: String(request.keep) === "true" };
    if (Array.isArray(request.tags)) this.state.settings.tags = formatTags(request.tags);
    if (job) this.state.asked = { ...this.snapshot(), job };
    this.#changed();
  }

  /** Put a closer question, with the options that its problem shares with the present one. */
  followUp({ problem, options }, name) {
    const { instance, tags, file } = this.request();
    const shared = Object.entries(instance).filter(([key]) => takes(this.problems.find((one) => one.name === problem), key));
    this.open(problem, { instance: { ...Object.fromEntries(shared), ...options }, name, tags, file }, { asked: this.state.asked });
  }

  /** What is asked now, to be given to `wasAsked` once it is a job. */
  snapshot() {
    const drafts = Object.fromEntries(this.activeFields.map((field) => [field.key, this.draft(field)]));
    return { problem: this.state.problem, data: this.#dataId, name: this.state.settings.name, drafts };
  }

  wasAsked(snapshot, job) {
    this.state.asked = { ...snapshot, job };
    this.#changed();
  }

  /** Return the body of a solve, or throw a `Refusal`. `idsOf(field)` looks a field's ids up. */
  request(idsOf = () => AS_TYPED) {
    const faults = [];
    const attempt = (loc, read) => {
      try {
        return read();
      } catch (error) {
        return void faults.push({ loc, msg: error.message });
      }
    };
    const read = (field) => {
      if (field.members) return field.required || this.isSet(field) ? readAll(field.members) : undefined;
      return this.isSet(field) || field.required ? attempt(field.path, () => toValue(field, this.draft(field), idsOf(field))) : undefined;
    };
    const readAll = (fields) => given(fields.map((field) => [field.name, read(field)]));
    const { method, name, tags, keep, ...numbers } = this.state.settings;
    const request = given([
      ["instance", { ...given([["grid", this.data.grid]]), ...readAll(this.fields) }],
      ["method", method],
      ...Object.entries(numbers).map(([key, text]) => [key, text.trim() ? attempt([key], () => parseNumber(text)) : undefined]),
      ["name", name.trim() || undefined],
      ["tags", tags.trim() ? parseTags(tags) : undefined],
      ["keep", keep || undefined],
      ["file", this.data.file?.slice(0, 200)],
      ["file_warnings", this.data.warnings?.length ? this.data.warnings : undefined],
    ]);
    if (faults.length) throw new Refusal("", faults);
    for (const { path, value } of this.strays) path.slice(0, -1).reduce((part, key) => (part[key] ??= {}), request)[path.at(-1)] = value;
    return request;
  }

  /** A job's name goes on to its variants, but not to another problem or other data. */
  #dropOldName() {
    if (this.state.settings.name === this.state.asked?.name) this.state.settings.name = "";
  }

  get #dataId() {
    const { key, grid, problem } = this.data;
    return typeof grid === "string" ? grid : `${key} ${key === WORKED ? problem : ""}`;
  }

  #fieldsFor(kind) {
    return this.#fields.get(this.state.problem).filter(({ needs }) => !needs || needs === kind);
  }

  #given(field) {
    const { problem, given } = this.data;
    return problem === this.state.problem ? given[field.key] : undefined;
  }

  /** The example lends only what a solve cannot do without, and its ids only on its own grid. */
  #lent(field) {
    const { example } = this.problem;
    const isItsGrid = this.data.kind === "grid" && this.data.grid === example.grid;
    const isNeeded = isItsGrid ? rootOf(field).required || field.ofExample : rootOf(field).required && field.required && !field.ids && !isData(field);
    return isNeeded ? this.#example(true).given[field.key] : undefined;
  }

  #example(isWorked = false) {
    const { name, example } = this.problem;
    const kind = kindOf(example);
    if (typeof example.grid === "string" && !isWorked) return gridData({ id: example.grid });
    const { drafts } = draftsOf(this.#fields.get(name), example);
    const named = typeof example.grid === "string" ? { name: `${WORKED_NAME} on ${example.grid}` } : { name: WORKED_NAME, file: WORKED_NAME };
    return { key: WORKED, kind, ...named, grid: example.grid, problem: name, given: drafts, example: true };
  }

  #prefer(data) {
    const isReplaced = (other) => other.key === data.key && (data.key !== WORKED || other.problem === data.problem);
    this.state.data = [data, ...this.state.data.filter((other) => !isReplaced(other))];
  }

  #newKey() {
    return `own-${++this.state.count}`;
  }

  #changed() {
    for (const listener of this.#listeners) listener();
  }
}

const given = (entries) => Object.fromEntries(entries.filter(([, value]) => value != null));
