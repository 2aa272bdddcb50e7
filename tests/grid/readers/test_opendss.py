import pytest

from gridwright.core.errors import TooLarge
from gridwright.grid.readers import read_grid
from tests.grid.readers.support import Reading, archive, has, refusal, sample

EXTRA_LOAD = "New Load.Extra bus1=a kw=50 kvar=0"


def ending_with(commands):
    return sample("village.dss", "Solve", commands)


def test_loads_of_each_form_are_summed_by_bus():
    feeder = Reading(sample("village.dss"))
    has(feeder.buses["b"], load_mw=0.1, load_mvar=0.03, base_kv=20)
    has(feeder.buses["c"], load_mw=0.4, load_mvar=0.3)
    has(feeder.buses["a"], load_mw=0, shunt_mvar=0.3, zero_injection=True)
    has(feeder.buses["grid"], source=True, voltage_pu=1.02, base_kv=110)


def test_impedances_are_the_balanced_equivalents():
    """The base is 40 ohms. One phase carries three times the current that three would."""
    branches = Reading(sample("village.dss")).branches
    has(branches["line.trunk"], r_pu=0.02, x_pu=0.01, length_km=2, rating_mva=4 * 3**0.5)
    has(branches["line.spur"], r_pu=3 / 40, x_pu=1.2 / 40, length_km=1.609344)
    has(branches["transformer.main"], r_pu=0.005, x_pu=0.05, tap=1, rating_mva=20)


def test_the_phases_of_a_bank_are_one_branch_and_no_loop():
    feeder = Reading(sample("village.dss"))
    has(feeder.branches["transformer.rega"], x_pu=0.1 / 3, rating_mva=3, tap=1)
    assert len(feeder.grid.live().branches) == len(feeder.buses)  # A tree and its tie.
    assert "transformer.regb into transformer.rega" in feeder.warnings


def test_parallel_circuits_stay_apart():
    feeder = Reading(ending_with("New Line.Second like=Trunk"))
    assert {"line.trunk", "line.second"} <= set(feeder.grid.live().branches.id)


@pytest.mark.parametrize(
    ("commands", "closed"),
    [
        ("Solve", {"line.sw"}),
        ("Close Line.Tie 1", {"line.sw", "line.tie"}),
        ("Disable Line.Sw", set()),
        ("New SwtControl.S SwitchedObj=Line.Sw Action=o", set()),
    ],
)
def test_only_switches_are_switchable_and_commands_set_them(commands, closed):
    switches = {n: b for n, b in Reading(ending_with(commands)).branches.items() if b["switchable"]}
    assert set(switches) == {"line.sw", "line.tie"}
    assert {name for name, switch in switches.items() if switch["closed"]} == closed


@pytest.mark.parametrize(
    ("commands", "mw"),
    [
        ("Edit Load.One kw=200", 0.2),
        ("BatchEdit Load..* kw=50", 0.05),
        ("Set LoadMult=0.5", 0.05),
        ("var @p=300\nLoad.One.kw=@p", 0.3),
        ("Select Load.One\nmore kw=(3 4 *)", 0.012),
    ],
)
def test_later_commands_change_a_load(commands, mw):
    has(Reading(ending_with(commands)).buses["b"], load_mw=mw)


def test_a_load_keeps_its_power_factor_when_its_kilowatts_change():
    has(Reading(ending_with("Load.One.kw=200")).buses["b"], load_mvar=0.06)


def test_redirects_resolve_with_folders_and_with_bare_names():
    _, master = ending_with("Redirect LOADS.dss\nBusCoords xy.csv")
    files = [
        ("feeder/master.dss", master),
        ("feeder/loads.dss", "redirect ..\\loads.dss"),
        ("loads.dss", EXTRA_LOAD),
        ("feeder/xy.csv", "A, 3, 4"),
    ]
    bare = [(name.rpartition("/")[2], content) for name, content in files]
    for given in (files, bare, bare[::-1], [("all.zip", archive(*files))]):
        has(Reading(*given).buses["a"], load_mw=0.05, x=3, y=4)


def test_a_local_script_follows_redirects_on_disk_and_an_upload_does_not(tmp_path):
    (tmp_path / "Loads.DSS").write_text(EXTRA_LOAD)
    (tmp_path / "feeder").mkdir()
    master = tmp_path / "feeder" / "master.dss"
    for path in ("../loads.dss", tmp_path / "Loads.DSS"):
        master.write_bytes(ending_with(f'Redirect "{path}"')[1])
        assert read_grid(master).buses.load_mw.sum() == pytest.approx(0.55)
        assert "not among the files given" in refusal((str(master), master.read_bytes()))


def test_a_script_that_includes_itself_or_multiplies_ends():
    assert "includes itself" in refusal(ending_with("Redirect village.dss"))
    levels = [(f"{n}.dss", f"Redirect {n + 1}.dss\n" * 10 + "!" * 20_000) for n in range(20)]
    with pytest.raises(TooLarge):
        Reading(ending_with("Redirect 0.dss"), *levels, ("20.dss", "!"))


def test_two_circuits_are_not_chosen_between():
    _, content = sample("village.dss")
    assert "give only one of them" in refusal(("a.dss", content), ("b.dss", content))


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("Edit Load.One kw=lots", "`lots` is not a number"),
        ("Edit Load.Nobody kw=1", "`Load.Nobody` is not defined"),
        ("New Line.L bus1=a bus2=d linecode=lost", "the line code `lost` is not defined"),
        ("New Line.L bus1=a", "`line.l` has no `bus2`"),
        ("Remove Line.Spur", "`remove` changes the circuit"),
        ("Nwe Load.L bus1=a", "the command `nwe` is not understood"),
    ],
)
def test_a_fault_names_its_line(commands, message):
    assert f"village.dss, line 25: {message}" in refusal(ending_with(commands))
