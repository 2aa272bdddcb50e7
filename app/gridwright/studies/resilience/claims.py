"""What a study seeks, in the words of its claims."""

from gridwright.core.claims import Goals
from gridwright.domains.radial.claims import goals as goals_of_a_case
from gridwright.studies.resilience.schema import ResilienceInstance


def goals(instance: ResilienceInstance) -> Goals:
    case, scope = goals_of_a_case(instance), instance.sample_in_words() or "every case"
    return Goals(f"{case.objective} in {scope}", f"{case.tie_break} in {scope}")
