"""The table of scenarios, as people save it, and the ways to send it."""

import io
import json

import pytest
from openpyxl import Workbook

from gridwright import InvalidInput
from gridwright.cli.main import run
from gridwright.grid.readers import read_scenarios

CLEAN = "name,hours,load_scale,load_mw:7,load_mw:B.1\npeak,10,1.25,0.5,2\nnight,20.5,0.4,,3\n"
EXPECTED = [
    {"name": "peak", "hours": 10, "load_scale": 1.25, "load_mw": {"7": 0.5, "B.1": 2}},
    {"name": "night", "hours": 20.5, "load_scale": 0.4, "load_mw": {"B.1": 3}},
]


def read(text):
    return read_scenarios("year.csv", text.encode())


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeffOur year\r\n\r\nScenario;Duration (h);Load factor;Load (kW): 7;load_mw:B.1\r\n"
        "peak;10;1,25;500;2\r\nnight;20,5;0,4;-;3\r\nTotal;30,5;;;\r\n",
        CLEAN.replace("1.25", "125%").replace("0.4", "40 %"),
        CLEAN.replace("load_scale", "Load (%)").replace("1.25", "125").replace("0.4", "40"),
    ],
)
def test_a_table_reads_alike_however_it_is_saved(text):
    assert read(text)[0] == {"scenarios": EXPECTED}


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns():
    book, saved = Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Year")
    for row in (
        CLEAN.splitlines()[0].split(","),
        ["peak", 10, 1.25, 0.5, 2],
        ["night", 20.5, 0.4, None, 3],
    ):
        sheet.append(row)
    book.save(saved)
    assert read_scenarios("year.xlsx", saved.getvalue()) == (
        {"scenarios": EXPECTED},
        ["year.xlsx: sheets that were not read: Sheet"],
    )


def test_what_is_assumed_is_said():
    fields, warnings = read("load_scale,generation_scal\n0.5,1\n")
    assert fields == {"scenarios": [{"name": "0", "load_scale": 0.5}]}
    assert "generation_scal" in warnings[0]
    assert "no `hours`" in warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,hours\na,1\n", "line 1: no column gives `load_scale`"),
        (CLEAN.replace("night", "peak"), "line 3: .* repeated"),
        (CLEAN.replace("20.5", ""), "line 3: `hours` needs a number"),
        (CLEAN.replace("0.4", "-1"), "line 3: `load_scale` must be finite and not negative"),
        (CLEAN.replace("load_mw:B.1", "load_kw:7"), "two columns"),
        ("hours,load_scale\n" + "1,1\n" * 1001, "line 1002: there may be 1,000"),
        ("hours,load_scale\n", "no scenario"),
    ],
    ids=range(7),
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InvalidInput, match=message):
        read(text)


def test_the_route_gives_fields_that_solve(service):
    table = {"file": ("year.csv", CLEAN.replace("B.1", "8").replace(",2\n", ",0.2\n"))}
    fields = service.client.post("/v1/scenarios/read", files=table).json()["instance"]
    body = {"instance": {"grid": "feeder33", **fields}, "method": "heuristic"}
    solution = service.client.post("/v1/partition/solve", json=body).json()["result"]["solution"]
    assert [one["name"] for one in solution["scenarios"]] == ["peak", "night"]
    assert (
        service.client.post("/v1/scenarios/read", files={"file": ("a.csv", "x")}).status_code == 422
    )


def test_the_flag_takes_a_table_or_json_and_never_overwrites_it(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "year.csv").write_text("load_scale\n0.5\n")
    (tmp_path / "year.json").write_text(text := '[{"load_scale":0.5}]')
    command = ["solve", "partition", "feeder33", "--scenarios"]
    for given in ("year.json", "@year.json", text, "year.csv"):
        assert run([*command, given]) == 0
        result = json.loads(capfd.readouterr().out)
        assert result["objective"] == pytest.approx(3.715 / 2)
    assert "no `hours`" in "".join(result["warnings"])
    assert run([*command, "year.csv", "-o", "year.csv"]) != 0
    assert (tmp_path / "year.csv").read_text() == "load_scale\n0.5\n"
