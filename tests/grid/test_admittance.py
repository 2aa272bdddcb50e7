"""The admittance matrix against circuit laws."""

import numpy as np
import pytest

from gridwright.grid.admittance import admittance_matrix
from gridwright.grid.build import grid_from_json
from gridwright.grid.examples import load_example


def two_buses(*branches, **first_bus):
    buses = [{"id": "a", **first_bus}, {"id": "b"}]
    lines = [{"from": "a", "to": "b", **branch} for branch in branches]
    return grid_from_json({"base_mva": 50, "buses": buses, "branches": lines})


def test_currents_follow_the_transformer_the_pi_model_and_the_shunt():
    branch = {"r_pu": 0.02, "x_pu": 0.1, "b_pu": 0.3, "g_pu": 0.04, "tap": 0.95, "shift_deg": 20}
    grid = two_buses(branch, shunt_mw=5, shunt_mvar=10)
    near, far = 1.02 + 0.1j, 0.97 - 0.05j
    ratio = 0.95 * np.exp(1j * np.pi / 9)
    inner = near / ratio
    through, half = (inner - far) / (0.02 + 0.1j), 0.02 + 0.15j
    # An ideal transformer passes the complex power on unchanged.
    into_transformer = (inner * (through + half * inner).conjugate() / near).conjugate()
    currents = [into_transformer + (0.1 + 0.2j) * near, half * far - through]
    assert admittance_matrix(grid) @ [near, far] == pytest.approx(currents)


def test_parallel_circuits_add_and_an_open_one_needs_no_impedance():
    grid = two_buses({"x_pu": 0.5}, {"x_pu": 0.25}, {"closed": False})
    assert admittance_matrix(grid).toarray().tolist() == [[-6j, 6j], [6j, -6j]]


def test_chosen_buses_give_the_rows_and_columns_of_the_whole():
    grid, chosen = load_example("ieee30"), np.arange(30) % 3 > 0
    whole = admittance_matrix(grid).toarray()
    assert admittance_matrix(grid, chosen).toarray() == pytest.approx(whole[chosen][:, chosen])
