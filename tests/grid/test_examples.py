import pytest

from gridwright.grid.build import grid_to_json
from gridwright.grid.examples import EXAMPLE_NAMES, load_example
from gridwright.grid.readers import read_grid
from tests.support.data import matpower_case

CASES = ("case14", "case_ieee30", "case57", "case118", "case33bw")


@pytest.mark.parametrize(("name", "case"), list(zip(EXAMPLE_NAMES, CASES, strict=True)))
def test_an_example_is_what_the_reader_makes_of_its_matpower_case(name, case):
    read = grid_to_json(read_grid(matpower_case(case)))
    assert grid_to_json(load_example(name)) == read | {"name": name}
