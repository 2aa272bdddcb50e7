"""The OpenDSS reader against the engine, which is given the same files as they are."""

import random
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from dss import dss

from gridwright.grid.flow.balanced import balanced_flows
from gridwright.grid.flow.state import standing_ends
from gridwright.grid.readers import read_grid, read_grid_files
from gridwright.grid.readers.opendss.engine import load
from gridwright.grid.summary import summarise
from tests.support.data import shared_path


@pytest.fixture(scope="module")
def solved():
    """Give a function that solves a script in an engine of the test's own."""
    dss.AllowChangeDir = dss.AllowEditor = dss.AllowForms = False
    engine = dss.NewContext()

    def solve(path):
        engine("clear\nset defaultbasefrequency=60")
        engine(f'compile "{path}"\nset maxiterations=100 maxcontroliter=100\nsolve')
        return engine.ActiveCircuit

    return solve


def voltages(circuit):
    """Return each bus's phase voltages to ground, in kV between phases."""
    found = {}
    for node, volts in zip(circuit.AllNodeNames, circuit.AllBusVmag, strict=True):
        bus, phase = node.rsplit(".", 1)
        if phase in "123":
            found.setdefault(bus, []).append(volts * 3**0.5 / 1000)
    return found


def assert_agrees(grid, circuit, tolerance):
    """The kept script gives the engine's voltages, and the balanced flow gives their means."""
    with load(grid.opendss_script) as kept:
        assert kept.solve()
        assert kept.circuit.AllNodeNames == circuit.AllNodeNames
        assert kept.circuit.AllBusVmag == pytest.approx(circuit.AllBusVmag, rel=1e-6, abs=1e-3)
    live = grid.live()
    buses = live.buses
    assert set(buses.id) == set(circuit.AllBusNames)
    mw, mvar = buses.load_mw - buses.generation_mw, buses.load_mvar - buses.generation_mvar
    nothing = {"generation_mw": 0 * mw, "generation_mvar": 0 * mw}
    netted = replace(live, buses=replace(buses, load_mw=mw, load_mvar=mvar, **nothing))
    [flow] = balanced_flows(netted, np.flatnonzero(buses.source), [standing_ends(live)])
    expected = voltages(circuit)
    means = [np.mean(expected[bus]) for bus in buses.id]
    assert flow.high_pu * buses.base_kv == pytest.approx(means, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "mw", "km", "lowest"),
    [
        ("units_meter.dss", 2, 0.5, None),
        ("units_miles.dss", 2, 8.04672, None),
        ("four_wire.dss", 0.09, 0.3, 0.959),
        ("xf_kva_wdg2.dss", 2, 0, None),
        ("normhkva.dss", 2, 0, None),
        ("service_transformer.dss", 2.026, 1, None),
        ("tap_after_arrays.dss", 0.1, 0, 0.949),
        ("cap_off.dss", 2, 5, 0.967),
        ("ground_reactor.dss", 0.03, 0.3, 0.987),
        ("series_reactor_z.dss", 2, 1, 0.956),
        ("vsource_1ph.dss", 0.5, 5, 0.963),
        ("geometry_mixed.dss", 2, 25.1, 0.817),
        ("set_alloc.dss", 1.62, 5, None),
        ("open_delta.dss", 2.5, 5, None),
        ("regulator_with_jumpers.dss", 0.3, 1.001, None),
        ("circuit_in_subfile", 0.3, 2.1, None),
    ],
)
def test_a_pitfall_reads_as_the_engine_has_it(solved, name, mw, km, lowest):
    path = shared_path("files/pitfalls/opendss", name)
    grid, circuit = read_grid(path), solved(path / "master.dss" if path.is_dir() else path)
    assert_agrees(grid, circuit, tolerance=0.003)
    live = grid.live()
    assert len(live.branches) == len(live.buses) - 1
    assert live.buses.load_mw.sum() == pytest.approx(mw)
    assert np.nansum(live.branches.length_km) == pytest.approx(km, abs=0.002)
    behind = np.hypot(live.buses.load_mw, live.buses.load_mvar)[live.branches.to_bus]
    assert not (behind > live.branches.rating_mva).any()
    if lowest:
        bases = dict(zip(live.buses.id, live.buses.base_kv, strict=True))
        found = min(min(kv) / bases[bus] for bus, kv in voltages(circuit).items())
        assert found == pytest.approx(lowest, abs=0.001)


@pytest.mark.parametrize("name", ["13Bus/IEEE13Nodeckt.dss", "123Bus/IEEE123Switches.dss"])
def test_an_ieee_feeder_agrees_with_the_engine_but_for_its_unbalance(solved, name):
    path = shared_path("files/opendss", name)
    assert_agrees(read_grid(path), solved(path), tolerance=0.045)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "master", "buses", "mw"),
    [
        ("ckt5", "Master_ckt5.dss", 2998, 7.1329),
        ("ckt7", "Master_ckt7.dss", 1255, 76.6079),
        ("J1", "Master_noPV.dss", 3434, 10.95),
        ("smartds_p7udt173", "Master.dss", 1678, 3.4043),
    ],
)
def test_a_real_feeder_is_read_from_its_zip(solved, tmp_path, name, master, buses, mw):
    path = shared_path("files/opendss/feeders", f"{name}.zip")
    grid = read_grid_files([(path.name, path.read_bytes())])
    summary = summarise(grid)
    assert (summary.buses, summary.islands) == (buses, 1)
    assert summary.load_mw == pytest.approx(mw, abs=1e-4)
    with zipfile.ZipFile(path) as zipped:
        zipped.extractall(tmp_path)
    circuit = solved(tmp_path / master)
    assert set(grid.live().buses.id) == set(circuit.AllBusNames)
    with load(grid.opendss_script) as kept:
        assert kept.solve()
        assert kept.circuit.AllBusVmag == pytest.approx(circuit.AllBusVmag, rel=1e-6, abs=1e-3)


def random_feeder(rng):
    """Write a balanced tree, in the many ways that the language allows."""
    uniform, pick = rng.uniform, rng.choice
    script = [
        f"Set DefaultBaseFrequency={pick([50, 60])}",
        f"New object=Circuit.R 20 {uniform(0.98, 1.05)} bus1=b0 mvasc3=1e10 mvasc1=1e10",
        f"New LineCode.C r1=0.2 x1=0.3 c1={uniform(0, 300)} un={pick(['km', 'mi'])}",
        "var @low=0.5",
    ]
    kv = [20.0]
    for n in range(1, rng.randint(3, 9)):
        up = rng.randrange(n)
        km, base = uniform(0.1, 2) * (kv[up] / 20) ** 2, kv[up]
        kv.append(base / 2 if rng.random() < 0.3 else base)
        unit, length = pick([("km", km), ("meter", km * 1e3), ("miles", km / 1.6), ("kft", km * 3)])
        if kv[n] != base:
            tap, conn = uniform(0.95, 1.05), pick(["wye", "delta", "ll"])
            forms = [
                f"New Transformer.T{n} buses=[b{up} b{n}] conns=[{conn} wye] kvs=({base}, {kv[n]})"
                f" kvas='3000 3000' xhl={uniform(2, 8)} tap={tap} %imag=0.1 %noload=0.05",
                f"New Transformer.T{n} wdg=1 bus=b{up} kv={base} tap={tap} %r=0.7\n"
                f"~ wdg=2 bus=b{n} kv={kv[n] * 1.03} kva=2000 x12=(12 2 /)",
                "\n".join(
                    f"New Transformer.T{n}_{p} 1 2 buses=[b{up}.{p} b{n}.{p}] kvas=[900 900] xhl=3"
                    f" kvs=[{base / 3**0.5} {kv[n] / 3**0.5}] taps=[1 {tap}]"
                    for p in (1, 2, 3)
                ),
            ]
        else:
            forms = [
                f"New Line.L{n} b{up} B{n} C {length} units={unit}",
                f"n Line.L{n} bus2=b{up} bus1=b{n}\nmore len={km} r1=0.4, x1 = 0.2 // r1=9",
                f"New Line.L{n} b{up} b{n} rm=[.5|.1 .5|.1 .1 .5] xm=[.9|.4 .9|.4 .4 .9] len={km}",
                f"New Line.L{n} b{up} b{n} switch=true",
                f"New Reactor.L{n} b{up} b{n} Z=[{km / 9} {km}]",
            ]
        script.append(pick(forms))
        power = pick(["kw=90 kvar=20", "kva=120 pf=-0.9", "xfkva=200 alloc=0.4", "kwh=20000"])
        script.append(f"New Load.D{n} 3 b{n} {kv[n]} {power} vminpu=@low vmaxpu=2")
        extras = [
            f"New Capacitor.K{n} b{n} kv={kv[n] * 1.1} numsteps=2 kvar=[60 90] states=[1 0]",
            f"New Reactor.S{n} b{n} kv={kv[n]} kvar=70 conn=delta",
            f"New Generator.G{n} 3 b{n} {kv[n]} 50 0.95 vminpu=@low vmaxpu=2",
            f"Load.D{n}.kw=33",
            f"Load.D{n}.status=fixed",
            f"Disable Load.D{n}",
        ]
        script += rng.sample(extras, 2)
    return "\n".join([*script, f"Set loadmu={uniform(0.5, 2)} tolerance=1e-9"])


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_random_balanced_feeder_has_the_engines_voltages(solved, tmp_path, seeds):
    for seed in seeds:
        path = tmp_path / f"{seed}.dss"
        path.write_text(random_feeder(random.Random(seed)))
        assert_agrees(read_grid(path), solved(path), tolerance=3e-4)
