"""An option that is added to one of the study's problems is never ignored or misread."""

import pytest

from gridwright.core.errors import InvalidInput
from gridwright.domains.observability.schema import ObservabilityOptions
from gridwright.problems.codesign.schema import CodesignInstance
from gridwright.problems.network.schema import NetworkInstance
from gridwright.problems.placement.schema import PlacementInstance
from gridwright.problems.schedule.schema import ScheduleInstance
from gridwright.studies.wams import check
from gridwright.studies.wams.family import FAMILY
from gridwright.studies.wams.schema import WamsInstance


def test_a_new_option_of_codesign_is_refused(monkeypatch):
    class Codesign(CodesignInstance):
        most_switches: int | None = None

    class Study(WamsInstance, Codesign):
        pass

    monkeypatch.setattr(check, "CodesignInstance", Codesign)
    check.check(Study(**FAMILY.examples[0]))
    with pytest.raises(InvalidInput, match="`most_switches`, but `wams` does not"):
        check.check(Study(**FAMILY.examples[0], most_switches=3))


def test_the_parts_share_only_fields_that_mean_the_same():
    """`part_of` copies fields by name, so a new one with a name of the study's needs thought."""
    shared = {
        PlacementInstance: set(ObservabilityOptions.model_fields),
        ScheduleInstance: {"grid", "durations", "precedence"},
        NetworkInstance: {"faults", "max_delay", "disjoint", "allow_spurs"}
        | {"delay_limit_on", "delay_per_km", "delay_per_hop"},
    }
    for part, names in shared.items():
        assert part.model_fields.keys() & WamsInstance.model_fields.keys() == names
