import pytest
from pydantic import ValidationError

from gridwright.core.errors import InvalidInput
from gridwright.problems.placement.family import FAMILY


def check(**options):
    return FAMILY.check(FAMILY.instance.model_validate({"grid": "ieee14"} | options))


@pytest.mark.parametrize(
    ("options", "loc"),
    [
        ({"observe": [1, 99]}, ("observe", 1)),
        ({"existing": [2, 2]}, ("existing", 1)),
        ({"existing": [2], "forbidden": [3, 2]}, ("forbidden", 1)),
        ({"zero_injection_buses": ["x"]}, ("zero_injection_buses", 0)),
        ({"bus_costs": {"99": 1}}, ("bus_costs", "99")),
        ({"branch_outages": ["no such"]}, ("branch_outages", 0)),
        ({"branch_outages": [[1, 14]]}, ("branch_outages", 0)),
        ({"branch_outages": [[1, 2], [2, 1]]}, ("branch_outages", 1)),
    ],
)
def test_a_fault_is_located(options, loc):
    with pytest.raises(InvalidInput) as caught:
        check(**options)
    assert [fault.loc for fault in caught.value.faults] == [loc]


@pytest.mark.parametrize("outages", ["some", [[1, 2, 3]], [None], 7])
def test_malformed_outages_get_one_message(outages):
    with pytest.raises(ValidationError, match=r'1 validation error(.|\n)*give "all"'):
        check(branch_outages=outages)


def test_options_without_effect_are_warned_of():
    assert "no effect" in check(zero_injection_buses=[7])[-1]
    assert "infers nothing" in check(zero_injection="kirchhoff", zero_injection_buses=[])[-1]


def test_vns_refuses_a_budget():
    instance = FAMILY.instance.model_validate({"grid": "ieee14", "budget": 0})
    with pytest.raises(InvalidInput, match="heuristic, exact, milp"):
        FAMILY.admit("vns", instance)
