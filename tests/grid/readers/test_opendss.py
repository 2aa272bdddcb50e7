import pytest

from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.core.notices import IMPORTANT
from gridwright.grid.packing import pack_grid, unpack_grid
from gridwright.grid.readers import read_grid, read_grid_files
from gridwright.grid.readers.opendss import scripts
from gridwright.grid.readers.opendss.engine import load
from tests.grid.readers.support import Reading, archive, encoded, has, refusal, sample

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
    has(branches["line.spur"], r_pu=3 / 40, x_pu=1.2 / 40, length_km=1.609344, phases="b")
    has(branches["transformer.main"], r_pu=0.005, x_pu=0.05, tap=1, rating_mva=22)


def test_the_phases_of_a_bank_are_one_branch_and_no_loop():
    feeder = Reading(sample("village.dss"))
    has(feeder.branches["transformer.rega"], x_pu=0.1 / 3, rating_mva=3.3, tap=1, phases="abc")
    assert len(feeder.grid.live().branches) == len(feeder.buses)  # A tree and its tie.
    assert "transformer.regb into transformer.rega" in feeder.warnings


def test_parallel_circuits_stay_apart():
    feeder = Reading(ending_with("New Line.Second like=Trunk bus1=reg bus2=a"))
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


def test_a_script_that_includes_itself_or_multiplies_ends(monkeypatch):
    monkeypatch.setattr(scripts, "MAX_REPEATED_CHARACTERS", 200_000)
    assert "includes itself" in refusal(ending_with("Redirect village.dss"))
    levels = [(f"{n}.dss", f"Redirect {n + 1}.dss\n" * 10 + "!" * 20_000) for n in range(20)]
    with pytest.raises(TooLarge):
        Reading(ending_with("Redirect 0.dss"), *levels, ("20.dss", "!"))


def test_the_master_is_chosen_by_rule_and_the_other_candidates_stand_out():
    def chosen(*names, **options):
        texts = {name: f"New Circuit.{name[:-4]}\nRedirect common.dss" for name in names}
        texts |= {"common.dss": "New Line.L bus1=sourcebus bus2=a", "top.dss": "Compile (a.dss)"}
        grid = read_grid_files([("all.zip", archive(*texts.items()))], **options)
        marked = [text.split(": ")[-1] for text in grid.warnings if text.startswith(IMPORTANT)]
        return grid.name, "".join(marked).replace("all.zip/", "")

    assert chosen("z_Master.dss", "Run_master.dss", "b.dss") == (
        "z_Master",
        "b.dss, Run_master.dss",
    )
    assert chosen("master_b.dss", "Master_A.dss") == ("Master_A", "master_b.dss")
    assert chosen("c.dss", "b.dss") == ("b", "c.dss")
    assert chosen("a.dss", "b.dss") == ("b", "top.dss, a.dss")
    assert chosen("a.dss") == ("a", "")  # Through top.dss, of which it is a part.
    assert chosen("master.dss", "b.dss", master="B.DSS") == ("b", "")
    with pytest.raises(InvalidInput, match=r"master: `lost\.dss` is not among the files"):
        chosen("b.dss", master="lost.dss")
    with pytest.raises(InvalidInput, match="master: names an OpenDSS script"):
        read_grid_files([sample("feeder.m")], master="feeder.m")


def test_the_script_is_kept_whole_and_builds_the_circuit_again():
    files = [ending_with("Redirect more.dss"), ("more.dss", EXTRA_LOAD)]
    grid = unpack_grid(pack_grid(read_grid_files(encoded(files))))
    with load(grid.opendss_script) as engine, load(grid.opendss_script) as other:
        other.run("disable load.extra")
        assert engine.solve()
        assert set(engine.circuit.AllBusNames) == set(grid.buses.id)
        assert engine.element("load.extra").Enabled


def test_switches_have_their_device_and_end():
    feeder = Reading(
        ending_with(
            "New Fuse.F MonitoredObj=Line.Spur RatedCurrent=1\n"
            "New Recloser.R MonitoredObj=Line.Trunk MonitoredTerm=2\n"
            "New Relay.B MonitoredObj=Line.Trunk SwitchedObj=Line.Sw PhaseTrip=1\n"
            "New Fuse.Gone MonitoredObj=Transformer.Main enabled=no\n"
            "New Line.Spare reg a Cable 2 units=km\nOpen Line.Spare 2\n"
            "New SwtControl.Padlock SwitchedObj=Line.Tie Normal=open State=open Lock=yes\nSolve"
        )
    )
    switches = {switch["id"]: switch for switch in feeder.json["switches"]}
    assert set(switches) == {"fuse.f", "recloser.r", "line.sw", "line.tie", "line.spare"}
    # The fuse is overloaded, and must not blow in the solve.
    has(switches["fuse.f"], branch="line.spur", at="a", kind="fuse", closed=True)
    has(switches["recloser.r"], branch="line.trunk", at="a", kind="recloser")
    has(switches["line.sw"], at=None, kind="breaker", closed=True)
    has(switches["line.tie"], at=None, closed=False, locked=True)
    has(switches["line.spare"], at="a", closed=False)
    has(feeder.branches["line.spare"], r_pu=0.02, closed=False)


def test_a_bank_has_one_switch_and_a_jumper_beside_a_regulator_has_none():
    poles = "\n".join(f"New Line.P{n} c.{n} d.{n} phases=1 switch=y" for n in (1, 2, 3))
    feeder = Reading(ending_with(poles))
    switches = [(s["id"], s["name"]) for s in feeder.json["switches"] if s["branch"] == "line.p1"]
    assert switches == [("line.p1", "line.p1 + line.p2 + line.p3")]
    has(feeder.branches["line.p1"], phases="abc", switchable=True)
    old = "Transformer.RegC like=RegA buses=[head.3 reg.3]"
    jumped = Reading(sample("village.dss", old, "Line.J head.3 reg.3 phases=1 switch=y"))
    has(jumped.branches["transformer.rega"], phases="abc", switchable=False, transformer=True)
    has(jumped.branches["line.j"], in_service=False)


@pytest.mark.parametrize(
    ("ends", "locked"), [("a.1 b.1", False), ("a.2 b.1", True), ("b.2 a.1", False)]
)
def test_an_open_line_between_unlike_phases_is_locked(ends, locked):
    """Bus b has only its second phase, and bus a has all."""
    feeder = Reading(ending_with(f"New Line.Odd {ends} phases=1 switch=y\nOpen Line.Odd 1"))
    assert ("unlike phases were locked" in feeder.warnings) == locked
    assert feeder.branches["line.odd"].get("switchable", True) != locked


def test_an_open_conductor_takes_its_phase_from_the_branch():
    has(Reading(ending_with("Open Line.Sw 1 3")).branches["line.sw"], phases="ab", closed=True)


@pytest.mark.parametrize(
    ("line", "amps"),
    [
        ("r1=1", None),
        ("normamps=400", 400),
        ("like=Trunk bus1=c bus2=d", 200),
        ("linecode=Plain", None),
        ("linecode=Rated", 400),
        ("geometry=GBare", None),
        ("geometry=GRated", 400),
        ("spacing=S wires=[Bare Bare Bare]", None),
        ("spacing=S wires=[Rated Rated Rated]", 400),
    ],
)
def test_a_line_is_rated_only_if_the_script_rates_it(line, amps):
    commands = f"""New LineCode.Plain r1=1
        New LineCode.Rated normamps=400
        New WireData.Bare gmrac=0.02 diam=0.7 rac=0.3 runits=mi gmrunits=ft radunits=in
        New WireData.Rated like=Bare normamps=400
        New LineSpacing.S nconds=3 nphases=3 x=[-1 0 1] h=[9 9 9] units=m
        New LineGeometry.GBare nconds=3 nphases=3 spacing=S wires=[Bare Bare Bare]
        New LineGeometry.GRated nconds=3 nphases=3 spacing=S wires=[Rated Rated Rated]
        New Line.L bus1=c bus2=d {line} units=km"""
    rating = amps and 3**0.5 * 20 * amps / 1000
    has(Reading(ending_with(commands)).branches["line.l"], rating_mva=rating)


def test_a_copied_line_has_the_rating_and_unit_of_its_code():
    commands = """New LineCode.K r1=1 normamps=400 units=kft
        New Line.L bus1=c bus2=d linecode=K length=2
        New Line.M like=L bus1=d bus2=e"""
    has(Reading(ending_with(commands)).branches["line.m"], rating_mva=8 * 3**0.5, length_km=0.6096)


def test_a_batch_gives_values_only_to_the_elements_that_it_reaches():
    commands = """New Line.X1 bus1=c bus2=d
        New Line.Y1 bus1=d bus2=e
        BatchEdit Line.^x normamps=400 faultrate=0.5 repair=3
        New Line.X2 bus1=e bus2=f"""
    branches = Reading(ending_with(commands)).branches
    has(branches["line.x1"], rating_mva=8 * 3**0.5, failures_per_year=0.1, repair_h=3)
    for other in ("line.y1", "line.x2"):
        has(branches[other], rating_mva=None, failures_per_year=None, repair_h=None)


@pytest.mark.parametrize(
    ("change", "mw"),
    [("", 0.9), ("LoadShape.S.useactual=no", 0.1), ("BatchEdit LoadShape..* useactual=no", 0.1)],
)
def test_a_shape_gives_the_load_only_while_it_holds_actual_values(change, mw):
    shape = "New LoadShape.S npts=2 mult=[700 900] useactual=yes"
    feeder = Reading(ending_with(f"{shape}\n{change}\nLoad.One.daily=S"))
    has(feeder.buses["b"], load_mw=mw)


def test_a_batch_that_would_need_the_values_of_shapes_is_refused():
    assert "on each load shape" in refusal(ending_with("BatchEdit LoadShape..* useactual=yes"))


def test_customers_and_failures_are_read_only_where_the_script_gives_them():
    plain = Reading(sample("village.dss"))
    has(plain.buses["b"], customers=None)
    has(plain.branches["line.trunk"], failures_per_year=None, repair_h=None)
    feeder = Reading(
        ending_with(
            "Load.One.numcust=12\nLine.Trunk.faultrate=0.001 pctperm=50 repair=4\n"
            "Transformer.Main.faultrate=0.02\nLine.Spur.faultrate=0.5"
        )
    )
    assert [feeder.buses[bus]["customers"] for bus in "bc"] == [12, 1]
    has(feeder.branches["line.trunk"], failures_per_year=1, repair_h=4)  # For each of 2000 m.
    has(feeder.branches["line.spur"], failures_per_year=0.1)  # A fifth are permanent by default.
    has(feeder.branches["transformer.main"], failures_per_year=0.02, repair_h=None)


def test_generation_is_what_the_engine_dispatches():
    feeder = Reading(
        ending_with(
            "New Generator.G bus1=a kv=20 kw=200 kvar=50\nSet GenMult=0.5\n"
            "New PVSystem.P bus1=c kv=20 pmpp=100 irradiance=0.9 kva=80"
        )
    )
    has(feeder.buses["a"], generation_mw=0.1, generation_mvar=0.025, zero_injection=False)
    has(feeder.buses["c"], generation_mw=0.08)


def test_regulators_stand_where_their_controls_settle():
    control = "New RegControl.{0} transformer=Reg{0} winding=2 vreg=126 band=1 ptratio=96.225"
    feeder = Reading(ending_with("\n".join(map(control.format, "ABC"))))
    assert 1.02 / feeder.branches["transformer.rega"]["tap"] == pytest.approx(1.05, abs=0.006)


def test_a_load_shape_counts_only_if_it_gives_the_kilowatts():
    shape = "New LoadShape.S npts=2 mult=(file=kw.csv col=2 header=yes) {}\nLoad.One.yearly=S"
    has(Reading(ending_with(shape.format(""))).buses["b"], load_mw=0.1)
    actual = ending_with(shape.format("useactual=yes"))
    has(Reading(actual, ("kw.csv", "h,kW\n1,70\n2,250")).buses["b"], load_mw=0.25)
    assert "names no file given" in refusal(actual)


def test_names_in_any_alphabet_keep_their_ids():
    feeder = Reading(
        ending_with('New Line.Süd bus1=c bus2="Örby 1"\nNew Load.Ж bus1="ÖRBY 1" kw=9')
    )
    has(feeder.branches["line.süd"], end="örby 1")
    has(feeder.buses["örby 1"], load_mw=0.009)


def test_what_is_left_out_is_named():
    commands = "Show voltages\nSet mode=yearly\nNew Fault.F bus1=a\n~ r=1\nEdit Load.Nobody kw=1"
    warnings = Reading(ending_with(commands)).warnings
    for named in ("not run: show", "not set: mode", "left out: fault.f", "defined: load.nobody"):
        assert named in warnings


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("Edit Load.One kw=lots", 'OpenDSS says: Invalid inline math entry: "lots"'),
        ("New Line.L bus1=a bus2=d linecode=lost", 'LineCode object "lost" not found'),
        ("New Line.L bus1=a bus2=d lenght=3", "`lenght` is no property of a line"),
        ("New Lien.L bus1=a", "`Lien.L` is no class and name"),
        ("Remove Line.Spur", "`remove` changes the circuit"),
        ("Nwe Load.L bus1=a", "`nwe` is no command"),
    ],
)
def test_a_fault_names_its_line(commands, message):
    found = refusal(ending_with(commands))
    assert found.startswith("village.dss, line 25: ")
    assert message in found


def test_two_elements_of_one_name_are_refused_if_the_engine_would_keep_both():
    again = "New Load.One bus1=c kw=5"
    has(Reading(ending_with(again)).buses["b"], load_mw=0)
    assert "rename one" in refusal(ending_with(f"Set AllowDuplicates=yes\n{again}"))
