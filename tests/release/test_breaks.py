"""The comparison with a release finds each kind of break, and lets an interface grow."""

import json
from pathlib import Path

import pytest

from tests.release import breaks

GONE = object()
SOLVE = "openapi|paths|/v1/placement/solve|post"
SCHEMAS = "openapi|components|schemas"
INSTANCE = f"{SCHEMAS}|PlacementInstance"
RESULT = f"{SCHEMAS}|PlacementResult"
BUDGET = f"{INSTANCE}|properties|budget"
ARGUMENTS = "python|gridwright.solve|arguments"
FLAGS = "commands|gridwright solve placement"


def breaks_after(path, value):
    """Change one place of the first release's record, and compare the record with that."""
    part, *steps = path.split("|")
    text = (Path(__file__).with_name("0.1.0") / f"{part}.json").read_text()
    old, new = json.loads(text), json.loads(text)
    *parents, last = (int(step[1:]) if step[0] == "@" else step for step in steps)
    place = new
    for step in parents:
        place = place[step]
    if value is GONE:
        del place[last]
    else:
        place[last] = value
    compare = {"openapi": breaks.in_openapi, "models": breaks.in_models}.get(part, breaks.in_names)
    return "\n".join(compare(old, new))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (SOLVE, GONE, "POST /v1/placement/solve is gone"),
        (f"{SOLVE}|responses|202", GONE, "response 202 is gone"),
        (f"{SOLVE}|parameters|@0", GONE, "header:prefer is gone"),
        (f"{SOLVE}|parameters|@0|required", True, "header:prefer is now required"),
        (f"{SOLVE}|requestBody|content", {}, "application/json is gone"),
        ("openapi|paths|/healthz|get|security", [{"HTTPBearer": []}], "other credentials"),
        (BUDGET, GONE, "instance.budget is gone"),
        (f"{BUDGET}|anyOf|@1", GONE, "budget: null is gone"),
        (f"{BUDGET}|anyOf|@0|type", "integer", "budget: number is gone"),
        (f"{BUDGET}|anyOf|@0|maximum", 5, "maximum is narrower"),
        (f"{BUDGET}|anyOf|@0|exclusiveMinimum", 0, "minimum is narrower"),
        (f"{INSTANCE}|required", ["grid", "budget"], "budget is now required"),
        (f"{INSTANCE}|properties|zero_injection|enum|@1", GONE, "kirchhoff is gone"),
        (f"{INSTANCE}|properties|zero_injection|default", "kirchhoff", "was ignore"),
        (f"{INSTANCE}|properties|existing|maxItems", 9, "maxItems is narrower"),
        (f"{INSTANCE}|properties|existing|items|pattern", "^a", "pattern is narrower"),
        (f"{INSTANCE}|properties|existing|items|enum", ["a"], "string is gone"),
        (f"{RESULT}|properties|gap", GONE, "result.gap is gone"),
        (f"{RESULT}|required", [], "status may be missing"),
        (f"{RESULT}|properties|status|enum|@0", GONE, "optimal is gone"),
        (f"{RESULT}|properties|status|type", ["string", "null"], "may now be null"),
        ("models|$defs|Settings|properties|lease_s", GONE, "lease_s is gone"),
        ("models|$defs|WamsInstance|required", ["grid", "new"], "new is now required"),
        ("python|gridwright.read_table", GONE, "read_table is gone"),
        ("python|gridwright.Result|attributes", ["status"], "gap is gone"),
        (f"{ARGUMENTS}|instance|position", 2, "was 1, is 2"),
        (f"{ARGUMENTS}|new", {"required": True}, "new is now required"),
        (f"{FLAGS}|--budget", GONE, "--budget is gone"),
        (f"{FLAGS}|--seed|required", True, "--seed is now required"),
        (f"{FLAGS}|-m|choices", ["auto"], "exact is gone"),
    ],
)
def test_a_break_is_found(path, value, message):
    assert message in breaks_after(path, value)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (f"{SOLVE}|responses|409", {}),
        (f"{INSTANCE}|properties|new", {"type": "number"}),
        (f"{INSTANCE}|required", []),
        (f"{INSTANCE}|properties|zero_injection", {"type": "string"}),
        (f"{BUDGET}|anyOf|@0|maximum", GONE),
        (f"{RESULT}|properties|new", {"type": "number"}),
        (f"{ARGUMENTS}|new", {"by_name": True, "default": "None"}),
        (f"{FLAGS}|--new", {"values": 1}),
    ],
)
def test_growth_is_no_break(path, value):
    assert breaks_after(path, value) == ""
