"""The examples of each switching problem load every kernel, so no solve waits for a compiler."""

import pkgutil
from importlib import import_module

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.solving import solve
from gridwright.domains import radial
from gridwright.registry import FAMILIES


@pytest.mark.kernels
@pytest.mark.parametrize("problem", ["partition", "restoration", "resilience"])
def test_the_examples_call_every_kernel(problem, monkeypatch):
    found = pkgutil.walk_packages(radial.__path__, f"{radial.__name__}.")
    modules = [import_module(module.name) for module in found]
    entries = {
        (module, name): kernel
        for module in modules
        for name, kernel in vars(module).items()
        if getattr(kernel, "targetoptions", {}).get("nogil")
    }
    family, called = FAMILIES[problem], set()

    def solve_examples():
        for example in family.examples:
            for method in ("heuristic", "exact"):
                solve(family, family.instance.model_validate(example), method, Deadline(3600))

    def noting(name, kernel):
        return lambda *arguments: (called.add(name), kernel(*arguments))[1]

    solve_examples()  # A kernel cannot be compiled once those that it calls are replaced.
    for (module, name), kernel in entries.items():
        monkeypatch.setattr(module, name, noting(name, kernel))
    solve_examples()
    assert called == {name for _, name in entries} > {"anneal"}
