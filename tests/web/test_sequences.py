"""Random sequences of actions never change the form's question unseen.

`Expected` says from the user's side what each request must hold. The same sequences are given to
the form's model alone, in bulk, and to the page itself.
"""

import random

import pytest
from playwright.sync_api import expect

from gridwright.registry import FAMILIES
from tests.web.acting import asked, lattice, load_file, submit

GRIDS = ("ieee14", "feeder33", "ieee30")
TYPED = {
    "budget": {"3": 3, "2.5": 2.5},
    "forbidden": {"2, 3": ["2", "3"], "4": ["4"]},
    "existing": {"1": ["1"]},
    "total_length_km": {"900": 900},
    "costs.pmu": {"7": 7},
    "control_centre": {"2": "2"},
    "max_delay": {"5000": 5000},
    "faults": {"0": 0},
    "faults.buses": {"3": ["3"]},
    "max_operations": {"4": 4},
    "samples": {"2": 2},
    "sources": {"1: 9, 2: unlimited": {"1": 9, "2": None}},
}
# What an example may lend on its own grid, beside the options that are required.
FACTS_OF_A_GRID = ("total_length_km", "failures_per_km_year", "repair_h")
DATA = ("grid", "sites", "tasks")

MODEL_DRIVER = """async ([sequences, files]) => {
  const { FormModel, gridData } = await import("/static/form/model.js");
  const { problems } = await (await fetch("/v1/problems")).json();
  return sequences.map((actions) => {
    let form = new FormModel(problems);
    return actions.map(([action, what, text]) => {
      if (action === "problem") form.chooseProblem(what);
      if (action === "grid" || action === "upload") form.chooseData(gridData({ id: what }));
      if (action === "sites") form.useTable("network", files[what], what, []);
      if (action === "type") form.enter(form.activeFields.find((one) => one.dotted === what), text);
      const saved = JSON.stringify(form.state);
      if (action === "reload") form = new FormModel(problems, JSON.parse(saved));
      if (action === "reopen") form.open(form.problem.name, form.request(), { job: "a" });
      return form.request().instance;
    });
  });
}"""


def sites(name):
    rows = [{"id": f"{name}-{n}", "x": n, "y": n * n, "pmu": n > 0} for n in range(3)]
    return {"sites": rows, "control_centres": [rows[0]["id"]]}


def flat(instance):
    groups = {key: value for key, value in instance.items() if key in ("costs", "faults", "invest")}
    groups = {key: value for key, value in groups.items() if isinstance(value, dict)}
    inner = {f"{key}.{name}": v for key, group in groups.items() for name, v in group.items()}
    return {key: value for key, value in instance.items() if key not in groups} | inner


def has(problem, path):
    name, _, member = path.partition(".")
    field = FAMILIES[problem].instance.model_fields.get(name)
    return field is not None and hasattr(field.annotation, "model_fields") == bool(member)


def draw(seed, length):
    """Return actions that the page offers at their turn."""
    rng, problem, actions = random.Random(seed), "placement", []
    while len(actions) < length:
        action = rng.choice(
            ["problem", "type"] * 3 + ["grid", "upload", "sites", "reload", "reopen"]
        )
        path = rng.choice([None, *(path for path in TYPED if has(problem, path))])
        if action == "problem":
            actions.append([action, problem := rng.choice(list(FAMILIES))])
        elif action == "type" and path:
            actions.append([action, path, rng.choice([*TYPED[path], *TYPED[path], ""])])
        elif action == "grid" and has(problem, "grid"):
            actions.append([action, rng.choice(GRIDS)])
        elif action == "upload" and has(problem, "grid"):
            actions.append([action, f"grid-{len(actions)}.json"])
        elif action == "sites" and has(problem, "sites"):
            actions.append([action, f"sites-{len(actions)}.csv"])
        elif action in ("reload", "reopen"):
            actions.append([action])
    return actions


class Expected:
    def __init__(self):
        self.problem, self.chosen, self.typed, self.last = "placement", [], {}, {"grid": "ieee14"}
        self.examples = set()

    def check(self, instance, action, what=None, text=None):
        if action == "problem":
            self.problem = what
        elif action in ("grid", "upload"):
            self.chosen.insert(0, {"grid": what})
        elif action == "sites":
            self.chosen.insert(0, sites(what))
            self.typed.pop("control_centres", None)
        elif action == "type":
            self.typed[what] = TYPED[what].get(text)
        elif str(instance.get("grid")).startswith("job:"):
            assert instance == self.last | {"grid": instance["grid"]}
        else:
            assert instance == self.last
        self.last, family = instance, FAMILIES[self.problem]
        sent, example = flat(instance), flat(family.examples[0])
        fitting = (data for data in self.chosen if has(self.problem, next(iter(data))))
        data = next(fitting, {key: example[key] for key in DATA if key in example})
        on_example = all(example.get(key) == data[key] for key in DATA if key in data)
        # An example's inline grid comes back from its job under an id.
        on_example |= (self.problem, str(data.get("grid"))) in self.examples
        if action == "reopen":
            self._reopen(sent, example, on_example)
            data = self.chosen[0]
        wanted = data | {path: v for path, v in self.typed.items() if has(self.problem, path)}
        assert {path: sent.get(path) for path in wanted} == wanted
        for path in sent.keys() - wanted.keys():
            assert sent[path] == example[path], path
            required = family.instance.model_fields[path.partition(".")[0]].is_required()
            if on_example and not isinstance(example.get("grid"), str):
                continue
            if on_example:
                assert required or path in FACTS_OF_A_GRID, path
            else:
                assert required, path
                assert '"' not in repr(sent[path]).replace("'", '"'), f"{path} holds an id"

    def _reopen(self, sent, example, on_example):
        """A job's values become the user's, but for the example's own."""
        self.chosen.insert(0, {key: sent[key] for key in DATA if key in sent})
        if on_example:
            self.examples.add((self.problem, str(sent.get("grid"))))
        own = {path: value for path, value in sent.items() if path not in DATA}
        self.typed = {p: v for p, v in own.items() if not (on_example and example.get(p) == v)}


def test_the_model_asks_what_the_user_chose(page):
    sequences = [draw(seed, 40) for seed in range(60)]
    files = {step[1]: sites(step[1]) for steps in sequences for step in steps if step[0] == "sites"}
    answers = page.evaluate(MODEL_DRIVER, [sequences, files])
    for actions, instances in zip(sequences, answers, strict=True):
        expected = Expected()
        for count, (action, instance) in enumerate(zip(actions, instances, strict=True), start=1):
            try:
                expected.check(instance, *action)
            except AssertionError as error:
                error.add_note(f"after {actions[:count]}")
                raise


def perform(page, action, what=None, text=None):
    """Return the action as `Expected` is to know it."""
    if action in ("problem", "grid"):
        page.select_option("#problem" if action == "problem" else "#data", what)
    elif action == "upload":
        load_file(page, what, lattice(3))
        what = page.input_value("#data")
    elif action == "sites":
        rows = [f"{s['id']},{s['x']},{s['y']},{not s['pmu']}" for s in sites(what)["sites"]]
        load_file(page, what, "\n".join(["id,x,y,centre", *rows]))
    elif action == "type":
        field = page.locator(f"[id='option-{what}']")
        if field.is_hidden():
            page.get_by_text("More options").click()
        field.fill(text)
    else:
        if action == "reopen":
            page.fill("#time-limit", "0.1")
            before = page.url
            submit(page)
            expect(page.locator("#solve")).to_have_text("Solve")
            if page.url == before:
                action = "reload"  # The service refused the question, so there is no job.
            else:
                page.evaluate("addEventListener('pagehide', () => sessionStorage.clear())")
        page.reload()
        expect(page.locator("#solve")).to_be_enabled()
    return action, what, text


@pytest.mark.slow
def test_the_page_asks_what_the_user_chose_and_shows_all_of_it(page):
    expected = Expected()
    for step in draw(3, 22):
        done = perform(page, *step)
        instance = asked(page)["instance"]
        expected.check(instance, *done)
        shown = page.eval_on_selector_all(
            "#options [id^='option-']",
            "all => all.filter(one => !one.closest('.more:not([open])')).map(one => one.id)",
        )
        assert {f"option-{path}" for path in flat(instance) if path != "grid"} <= set(shown)
