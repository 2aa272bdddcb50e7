"""What we read from CGMES agrees with pypowsybl: voltages, switch positions and loads."""

import itertools
import random
import zipfile

import pytest

from gridwright.grid.nodes import split_buses
from gridwright.grid.readers import read_grid
from tests.grid.readers.flows import after_moving, supplied, voltages
from tests.grid.readers.support import archive
from tests.support.data import shared_path

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def powsybl():
    import pypowsybl

    return pypowsybl


def random_network(powsybl, seed):
    """Node-breaker substations of two busbars, and bays of up to two switches."""
    rng, net, numbers = random.Random(seed), powsybl.network.create_empty(), itertools.count(2)

    def switch(level, one, other, kind, opened=False):
        net.create_switches(
            id=f"switch{next(numbers)}", voltage_level_id=level, node1=one, node2=other, kind=kind,
            open=opened, retained=False,
        )  # fmt: skip

    def bay(level, opened=False):
        node = rng.randint(0, 1)
        kinds = ["DISCONNECTOR", "BREAKER"][-rng.randint(1, 2) :]
        for kind in kinds:
            start, node = node, next(numbers)
            switch(level, start, node, kind, opened and kind == "BREAKER")
        return node

    levels = [f"level{n}" for n in range(4)]
    net.create_substations(id=[f"station{n}" for n in range(4)], name=list("ABCD"))
    for level, station, kv in [("high", 0, 110), *zip(levels, range(4), [20] * 4, strict=True)]:
        net.create_voltage_levels(
            id=level, substation_id=f"station{station}", topology_kind="NODE_BREAKER", nominal_v=kv
        )
        for node in (0, 1):
            net.create_busbar_sections(id=f"{level}bar{node}", voltage_level_id=level, node=node)
        switch(level, 0, 1, "BREAKER")
    net.create_generators(
        id="grid", voltage_level_id="high", node=bay("high"), min_p=0, max_p=90, target_p=9,
        target_v=113, voltage_regulator_on=True,
    )  # fmt: skip
    net.create_extensions("referencePriorities", id="grid", priority=1)
    net.create_2_windings_transformers(
        id="main", voltage_level1_id="high", node1=bay("high"), voltage_level2_id="level0",
        node2=bay("level0"), rated_u1=rng.choice([110, 115]), rated_u2=21, r=0.05, x=1.2, g=0, b=0,
    )  # fmt: skip
    for n, end in enumerate([*levels[1:], "level3"], 1):
        start = rng.choice(levels[: min(n, 3)])
        charging = 1e-4 if n < 4 else 0
        net.create_lines(
            id=f"line{n}", voltage_level1_id=start, node1=bay(start), voltage_level2_id=end,
            node2=bay(end, opened=n == 4), r=rng.uniform(0.2, 1), x=0.7, g1=0, g2=0, b1=charging,
            b2=charging,
        )  # fmt: skip
    for n, level in enumerate(levels * 2):
        power = {"p0": rng.uniform(0.5, 2), "q0": rng.uniform(0, 0.5)}
        net.create_loads(id=f"load{n}", voltage_level_id=level, node=bay(level), **power)
    return net


def export(net, path, version):
    net.save(str(path), "CGMES", {"iidm.export.cgmes.cim-version": version})
    with zipfile.ZipFile(path) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def served_mw(net):
    buses, loads = net.get_buses(), net.get_loads()
    source = net.get_generators().bus_id["grid"]
    if source not in buses.index:
        return 0
    lit = buses.index[buses.connected_component == buses.connected_component[source]]
    return loads.p0[loads.bus_id.isin(lit)].sum()


@pytest.mark.parametrize("version", ["16", "100"])
@pytest.mark.parametrize("seed", range(3))
def test_a_random_model_has_pypowsybls_voltages_and_switches(powsybl, seed, version, tmp_path):
    net = random_network(powsybl, seed)
    flow = powsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        provider_parameters={
            "slackBusSelectionMode": "LARGEST_GENERATOR",
            "newtonRaphsonConvEpsPerEq": "1e-9",
        },
    )
    assert powsybl.loadflow.run_ac(net, flow)[0].status.name == "CONVERGED"
    export(net, tmp_path / "set.zip", version)
    grid = read_grid(tmp_path / "set.zip")
    assert not any(text.startswith("IMPORTANT") for text in grid.warnings)
    assert sorted(grid.buses.substation) == list("AABCD")
    found, buses = voltages(grid), net.get_buses()
    theirs = buses.v_mag / net.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    nodes = split_buses(grid)
    for branch, bus in net.get_branches().bus1_id.items():
        start = nodes.buses.id[nodes.branches.from_bus[nodes.branch_index[branch]]]
        assert found[start] == pytest.approx(theirs[bus], abs=1e-5)
    assert min(found.values()) == pytest.approx(theirs.min(), abs=1e-5)
    switches = net.get_switches()
    assert sorted(nodes.switches.id) == sorted(switches.index)
    for name, kind in zip(nodes.switches.id, nodes.switches.kind, strict=True):
        assert kind == switches.kind[name].lower()
        net.update_switches(id=name, open=not switches.open[name])
        after, lit = after_moving(grid, name)
        assert after.buses.load_mw[lit].sum() == pytest.approx(served_mw(net)), name
        net.update_switches(id=name, open=bool(switches.open[name]))


@pytest.mark.parametrize("seed", range(3))
def test_a_stale_topology_file_gives_way_to_the_switches(powsybl, seed, tmp_path):
    net = random_network(powsybl, seed)
    before = export(net, tmp_path / "before.zip", "100")
    switches = net.get_switches()
    closed = switches.index[~switches.open & (switches.voltage_level_id != "high")]
    for name in random.Random(seed).sample(sorted(closed), 3):
        net.update_switches(id=name, open=True)
    after = export(net, tmp_path / "after.zip", "100")
    files = [item for item in before.items() if item[0].endswith(("EQ.xml", "TP.xml"))]
    files += [("before_SSH.xml", text) for name, text in after.items() if "SSH" in name]
    (tmp_path / "mixed.zip").write_bytes(archive(*files))
    grid = read_grid(tmp_path / "mixed.zip")
    assert grid.warnings[0].startswith("IMPORTANT: The topology (TP) contradicts")
    served = grid.buses.load_mw[supplied(grid, grid.branches.closed)].sum()
    assert served == pytest.approx(served_mw(powsybl.network.load(str(tmp_path / "mixed.zip"))))


def test_the_public_set_has_pypowsybls_loads_and_substations(powsybl):
    path = shared_path("files/cgmes/ieee-14.zip")
    net, grid = powsybl.network.load(str(path)), read_grid(path)
    assert grid.buses.load_mw.sum() == pytest.approx(net.get_loads().p0.sum())
    assert len(set(grid.buses.substation)) == len(net.get_substations())
    assert grid.branches.transformer.sum() == len(net.get_2_windings_transformers())
