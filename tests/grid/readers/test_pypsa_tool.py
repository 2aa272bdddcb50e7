"""What we read from PyPSA's exports agrees with PyPSA's power flow."""

import random

import pytest

from gridwright.core.errors import InvalidInput
from gridwright.grid.readers import read_grid, read_grid_files
from tests.grid.readers.flows import voltages
from tests.support.data import shared_path

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def pypsa():
    import pypsa

    return pypsa


def random_network(pypsa, seed):
    rng, net = random.Random(seed), pypsa.Network()
    net.set_snapshots(range(2))

    def amount(most):
        return rng.choice([rng.uniform(0, most), [rng.uniform(0, most), 0.1]])

    feeder = [f"b{n}" for n in range(5)]
    net.add("Bus", "high", v_nom=110, v_mag_pu_set=rng.choice([1.03, [0.98, 1.0]]))
    net.add("Bus", feeder, v_nom=20)
    net.add("Bus", "heat", carrier="heat")
    net.add("Generator", "grid", bus="high", control="Slack", p_nom=500)
    net.add("LineType", "own", r_per_length=0.2, x_per_length=0.3, c_per_length=200, f_nom=60)
    own = {"r": 0.01, "x": 0.1, "g": 0.002, "b": -0.02, "s_nom": 30, "tap_ratio": 1.04}
    own |= {"tap_side": rng.randint(0, 1), "phase_shift": rng.choice([0, 5])}
    typed = {"type": "100 MVA 220/110 kV", "tap_position": rng.randint(-3, 3), "num_parallel": 2}
    for name, fields in rng.sample([("t1", own), ("t2", typed)], rng.randint(1, 2)):
        model = rng.choice(["t", "pi"])
        net.add("Transformer", name, bus0="high", bus1="b0", model=model, **fields)
    types = [name for name in net.line_types.index if "HVDC" not in name]
    for n, end in enumerate([*feeder[1:], "b4"], 1):
        fields = rng.choice(
            [
                {"r": 0.5, "x": 0.8, "b": 2e-4, "g": 1e-5},
                {"type": "own", "length": 3},
                {"type": rng.choice(types), "length": 2, "num_parallel": rng.choice([1, 2])},
            ]
        )
        start, active = rng.choice(feeder[: min(n, 4)]), n < 5 or rng.random() < 0.5
        net.add("Line", f"l{n}", bus0=start, bus1=end, active=active, **fields)
    for bus in feeder:
        sign, active = rng.choice([-1, -1, 1]), rng.random() < 0.9
        net.add("Load", bus, bus=bus, p_set=amount(3), q_set=amount(1), sign=sign, active=active)
    net.add("Generator", "boiler", bus="heat")
    net.add("Load", "warmth", bus="heat", p_set=70)
    net.add("Link", "pump", bus0=rng.choice(feeder), bus1="heat", p_set=amount(2), efficiency=3)
    net.add("Link", "dc", bus0="b1", bus1="b3", p_set=1, efficiency=rng.choice([0.9, [0.8, 0.7]]))
    for kind in ("Generator", "StorageUnit", "Store"):
        fields = {"p_set": amount(2), "q_set": amount(1), "sign": rng.choice([1, -1])}
        net.add(kind, "unit", bus=rng.choice(feeder), **fields)
    net.add("ShuntImpedance", "bank", bus=rng.choice(feeder), b=0.002, g=1e-4)
    return net


def their_voltages(net, buses):
    net.determine_network_topology()
    first = net.snapshots[:1]
    net.pf(first, x_tol=1e-9)
    return net.buses_t.v_mag_pu.loc[first[0], list(buses)].to_dict()


@pytest.mark.parametrize("seed", range(6))
def test_each_export_of_a_random_network_has_pypsas_voltages(pypsa, seed, tmp_path):
    net = random_network(pypsa, seed)
    net.export_to_csv_folder(tmp_path / "csv")
    net.export_to_netcdf(tmp_path / "net.nc")
    net.export_to_excel(tmp_path / "net.xlsx")
    expected = their_voltages(net, net.buses.index.drop("heat"))
    for saved in ("csv", "net.nc", "net.xlsx"):
        grid = read_grid(tmp_path / saved)
        assert voltages(grid) == pytest.approx(expected, abs=1e-7), saved
        assert not any(text.startswith("IMPORTANT") for text in grid.warnings)


def test_the_bundled_types_are_pypsas(pypsa, tmp_path):
    net = pypsa.Network()
    net.add("Bus", ["a", "b"], v_nom=10)
    for name in net.line_types.index[net.line_types.f_nom > 0]:
        net.add("Line", name, bus0="a", bus1="b", type=name, length=1)
    for name in net.transformer_types.index:
        net.add("Transformer", name, bus0="a", bus1="b", type=name, tap_position=1)
    net.export_to_csv_folder(tmp_path)
    branches = read_grid(tmp_path).branches
    net.calculate_dependent_values()
    for name, scale in (("r_pu", 100), ("x_pu", 100), ("b_pu", 0.01)):
        theirs = [*net.lines[name] * scale, *net.transformers[name] * scale]
        assert getattr(branches, name) == pytest.approx(theirs)
    assert branches.tap[branches.transformer] == pytest.approx(net.transformers.tap_ratio.tolist())


@pytest.mark.parametrize("name", ["v_set", "std_line"])
def test_a_pitfall_has_pypsas_voltages(pypsa, name):
    path = shared_path("files/pitfalls/pypsa", name)
    net = pypsa.Network(path)
    expected = their_voltages(net, net.buses.index)
    assert voltages(read_grid(path)) == pytest.approx(expected, abs=1e-7)


def test_a_damaged_netcdf_is_read_or_refused_on_purpose(pypsa, tmp_path):
    random_network(pypsa, 0).export_to_netcdf(tmp_path / "net.nc")
    content, rng, refused = (tmp_path / "net.nc").read_bytes(), random.Random(0), 0
    for _ in range(30):
        at = rng.randrange(8, len(content))
        damaged = content[:at] + rng.choice([b"", rng.randbytes(64) + content[at + 64 :]])
        try:
            read_grid_files([("net.nc", damaged)])
        except InvalidInput as error:
            assert error.__cause__ is None and "net.nc" in str(error)
            refused += 1
    assert refused
