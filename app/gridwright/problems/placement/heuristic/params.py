"""The parameters of placement's own searches. The cover solver's are in `cover/params.py`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Params:
    """Efforts are counted, not timed, so that one seed gives one plan."""

    annealing_share: float = 0.5
    """Of the effort, with events or zero injection. The rest goes to priced neighbourhoods."""
    moves_per_second: int = 3_000_000
    """Of annealing. More gives better plans, but a slow machine meets the deadline."""
    stages: int = 40
    """Temperatures. Forts are separated after each, so more learns them sooner, at a cost."""
    hot: float = 0.5
    """The first temperature, in buses. More forgets more of the starting plan."""
    cold: float = 0.08
    """The last temperature. Less ends nearer a local optimum, but stops exploring sooner."""
    price_noise: tuple[float, float] = (0.05, 0.03)
    """A neighbourhood's price varies so, overall and by bus. More gives bolder moves."""
    secant_entries: int = 20_000
    """The largest priced problem that is solved whole. More gives better bounds, slowly."""
    entries_per_fort: int = 400
    """Of the priced problem. Fewer relaxes it: it is faster, and its bounds weaker."""
    thrift_seconds: float = 0.25
    """For a cheaper plan, once every bus is secure. More saves money, not buses."""
    singly_seconds: float = 1.0
    """For the plan by `kirchhoff` that `joint` starts from. More helps on a large grid."""


PARAMS = Params()
