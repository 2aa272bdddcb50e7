// What a JSON schema cannot say about an option. An option has one meaning in every problem, so
// this is a table by path. One that is not listed is folded away, and completes from all ids.
//
//   common     shown first, in this order      unit       written beside the input
//   ids        the kinds of part it names      click      what the map offers for such a part
//   item       the entry that a click adds     colour     of its marks on the map
//   needs      the data that it goes with      table      the route that reads it from a file
//   label      in place of its name            mark       its name in the map's legend
//   of         the parts to click, if not `ids`
//   ofExample  a fact that the example's grid lacks, so it is given along with that grid

const [RED, GREEN, BLUE, PURPLE, INK, AMBER] = ["#d12d2d", "#00916e", "#1767b3", "#9b59b6", "#1c2733", "#e08a00"];
const [BUS, BRANCH, SITE] = [["bus"], ["branch"], ["site"]];
const common = true;

/** The fields that hold a problem's data, as against its options. */
export const DATA_KINDS = ["sites", "tasks", "grid"];

export const VOCABULARY = {
  faults: { common },
  "faults.branches": { ids: BRANCH, click: "Fault it", colour: RED, mark: "Fault" },
  "faults.buses": { ids: BUS, click: "Fault it", colour: RED, mark: "Fault" },
  control_centre: { common, ids: BUS, click: "Make it the control centre", colour: PURPLE },
  control_centres: { common, ids: SITE, click: "Make it a control centre", colour: PURPLE },
  backup_centre: { ids: BUS, click: "Make it the backup centre", colour: PURPLE },
  budgets: { common, unit: "a year" },
  contingencies: {
    common,
    ids: ["branch", "bus"],
    click: "Fault it, as a case",
    colour: RED,
    item: ({ kind, id }) => ({ [kind === "bus" ? "buses" : "branches"]: [id] }),
  },
  k: { common, label: "Faults at once (k)" },
  samples: { common, unit: "cases" },
  failures_per_km_year: { common, ofExample: true, label: "Failure rate", unit: "per km·year" },
  repair_h: { common, ofExample: true },
  manual_switching_h: { common },
  remote_switching_h: { common },
  invest: { common },
  prefer: { common },
  voltage_limits_pu: { common },
  max_delay: { common, unit: "as delay per km" },
  zero_injection: { common },
  survive_pmu_loss: { common },
  branch_outages: { common, ids: BRANCH, click: "Survive its outage", colour: AMBER },
  existing: { common, ids: BUS, click: "Mark existing", colour: GREEN },
  required: { ids: BUS, click: "Mark required", colour: BLUE },
  forbidden: { ids: BUS, click: "Mark forbidden", colour: INK },
  budget: { common, unit: "PMUs, or cost" },
  costs: { common },
  "costs.pmu": { unit: "each" },
  "costs.switch": { unit: "each" },
  "costs.extra_channel": { unit: "each" },
  "costs.site": { unit: "each" },
  total_length_km: { common, ofExample: true },
  locked: { common, ids: ["switch", "branch"], click: "Lock it", colour: INK },
  max_operations: { common },
  scenarios: { common, table: "scenarios/read" },
  required_branches: { ids: BRANCH, click: "Mark required", colour: BLUE },
  existing_fibre: { ids: BRANCH, click: "Mark existing fibre", colour: GREEN },
  existing_links: {
    ids: SITE,
    of: ["link"],
    click: "Mark existing",
    item: ({ id, ends }) => (id === ends.join("-") ? [...ends].sort() : { from: ends[0], to: ends[1], id }),
  },
  reach: { common },
  pmus: { common, needs: "grid", ids: BUS, click: "Give it a PMU", colour: BLUE },
  durations: { needs: "grid", ids: BUS },
  precedence: { needs: "grid" },
  precedences: { common, needs: "tasks", ids: ["task"] },
  tasks: { needs: "tasks" },
  observe: { ids: BUS },
  zero_injection_buses: { ids: BUS },
  bus_costs: { ids: BUS },
  customers: { ids: BUS },
  failures_per_year: { ids: BRANCH },
  branch_repair_h: { ids: BRANCH },
  weights: { ids: BUS },
  sources: { ids: BUS, unit: "MW" },
  "devices.site_costs": { ids: ["substation"] },
  frames_per_second: { unit: "per s" },
};

const ORDER = Object.keys(VOCABULARY);

export const rankOf = ({ dotted }) => ORDER.indexOf(dotted);
