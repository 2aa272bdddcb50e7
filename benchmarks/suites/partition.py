"""Partition: tight feeders and lattices, the thesis's random graphs, and losses on feeder33."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Entry, reference_files
from benchmarks.distribution_grids import thesis_graph, tight_feeder, tight_lattice
from gridwright.domains.radial.family import HEURISTICS

PROOF_SECONDS = 10
# Up to this size `heuristic` has its default limit, and the proofs are compared.
USUAL_BUSES = 2590
# Up to this size the thesis's integer programs take part.
PROGRAM_BUSES = 500


def thesis_heuristics(seconds: float) -> tuple[Entry, ...]:
    return tuple(Entry(name, seconds) for name in HEURISTICS)


def provers(problem: str, seconds: float) -> tuple[Entry, ...]:
    """Return `exact` and the two baselines, with one limit."""
    module = f"benchmarks.baselines.{problem}"
    return (
        Entry("exact", seconds),
        Entry("highs", seconds, baseline=f"{module}:highs"),
        Entry("cp-sat", seconds, baseline=f"{module}:cp_sat"),
    )


def switching_figures(solution: Any) -> dict[str, float]:
    figures = {"served_%": 100 * solution.fraction_served, "operations": solution.operations}
    if solution.power_flow and solution.power_flow.converged:
        figures["losses_kw"] = solution.power_flow.losses_kw
    return figures


def cases(folder: Path | None) -> Iterator[Case]:
    case = partial(Case, "partition", extras=switching_figures)
    programs = (Entry("edge_ip", PROOF_SECONDS), Entry("vertex_ip", PROOF_SECONDS))
    proofs = (*provers("partition", PROOF_SECONDS), *programs)

    for name, build, reference in reference_files(folder, "partition"):
        buses = len(build()["grid"]["buses"])
        seconds = 2 if buses <= USUAL_BUSES else 5
        entries = (Entry("heuristic", seconds, seeds=5), *thesis_heuristics(seconds))
        if buses <= USUAL_BUSES:
            entries += proofs if buses <= PROGRAM_BUSES else provers("partition", PROOF_SECONDS)
        yield case(name, build, entries, reference)

    quick = (Entry("heuristic", 2, seeds=5), *thesis_heuristics(2))
    for kind in ("tree", "graph", "lattice"):
        build = partial(thesis_graph, kind, 20, 1)
        yield case(f"thesis-{kind}", build, quick + (proofs if kind == "tree" else ()))

    for prefer, losses in (("operations", 202.677), ("losses", 139.55)):
        build = partial(dict, grid="feeder33", prefer=prefer)
        entries = (Entry("heuristic", 2, seeds=5), Entry("exact", PROOF_SECONDS))
        yield case(f"feeder33-{prefer}", build, entries, {"optimum": 3.715, "losses_kw": losses})

    for buses, sources, seconds, seeds in (
        (1000, 8, 2, 3),
        (10_000, 30, 5, 1),
        (100_000, 100, 10, 2),
    ):
        build = partial(tight_feeder, buses, sources, 20, 1)
        entries = (Entry("heuristic", seconds, seeds), Entry("flow2", seconds))
        yield case(f"tight-feeder-{buses}", build, entries, scaling=True)
    entries = (Entry("heuristic", 10), Entry("flow2", 10))
    yield case("tight-lattice-99856", partial(tight_lattice, 316, 50, 1), entries)
