"""The bill of materials tells what is bought from what is reused, and adds up."""

from itertools import pairwise

import pytest

from gridwright.core.bill import PRICES_LISTED, by_price
from gridwright.core.errors import InvalidInput
from tests.exports.plans import checked
from tests.exports.test_views import line


def test_a_codesign_is_billed_by_price_with_existing_equipment_apart():
    ids = "abcdefg"
    grid = line(ids, branches={a + b: {"length_km": 1.5} for a, b in pairwise(ids)})
    costs = {"pmu": 100, "fibre_per_km": 7, "switch": 3, "included_channels": 1, "extra_channel": 9}
    instance = {"grid": grid, "costs": costs, "existing_fibre": ["cd"], "existing": ["f"]}
    solution = {"pmus": ["b", "e", "f"], "fibre": ["bc", "cd", "de", "ef"]}
    plan = checked("codesign", instance | {"bus_costs": {"e": 60}}, solution)
    assert plan.text("bill").splitlines() == [
        "item,status,quantity,unit,unit_price,cost",
        "PMU,new,1,each,60,60",
        "PMU,new,1,each,100,100",
        "PMU,existing,1,each,0,0",
        "Extra channel,new,2,each,9,18",
        "Fibre,new,4.5,km,7,31.5",
        "Fibre,existing,1.5,km,0,0",
        "Network switch,new,5,each,3,15",
        "Total,,,,,224.5",
    ]
    assert plan.result.objective == 224.5
    assert plan.view().has_bill
    assert "Bill of materials" in plan.text("html")


def test_a_plan_that_buys_nothing_has_the_same_columns():
    plan = checked("placement", {"grid": line("ab"), "observe": []}, {"pmus": []})
    assert plan.text("bill").split() == ["item,status,quantity,unit,unit_price,cost", "Total,,,,,0"]


def test_pieces_of_many_prices_share_a_line():
    prices = [1, *range(1, PRICES_LISTED + 2)]
    (only,) = by_price("Link", prices)
    assert (only.quantity, only.unit_price, only.cost) == (len(prices), None, sum(prices))


def test_a_schedule_has_no_bill():
    plan = checked(
        "schedule", {"tasks": [{"id": "a", "duration": 2, "weight": 1}]}, {"order": ["a"]}
    )
    assert not plan.view().has_bill
    with pytest.raises(InvalidInput, match="a schedule plan has no bill of materials"):
        plan.text("bill")
