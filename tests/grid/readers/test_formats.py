import json
import subprocess
import sys
import zipfile

import pytest

from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.grid.readers import read_grid, read_grid_files
from tests.grid.readers.support import Reading, archive, refusal, sample, workbook

NAMES = ["feeder.m", "station.raw", "town.json", "village.dss", "valley_EQ.xml", "branches.csv"]
INLINE = {"buses": [{"id": 1}, {"id": 2}], "branches": [{"from": 1, "to": 2}]}


@pytest.mark.parametrize("name", NAMES)
def test_the_format_is_told_by_content_in_any_encoding_and_within_a_zip(name):
    _, content = sample(name)
    expected = Reading((name, content))
    windows = content.decode().replace("\n", "\r\n").encode("utf-16")
    zipped = archive((f"folder/{name}", content), (f"__MACOSX/._{name}", b"\0"), ("a.png", b"\0"))
    for file in (("upload", content), (name.upper(), windows), ("upload.zip", zipped)):
        found = Reading(file)
        assert (found.buses, found.branches) == (expected.buses, expected.branches)


@pytest.mark.parametrize("data", [INLINE, {"grid": INLINE}, {"instance": {"grid": INLINE}}])
def test_an_inline_grid_is_read_alone_or_within_an_instance(data):
    assert list(Reading(("grid.json", json.dumps(data))).buses) == ["1", "2"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([], "no file was given"),
        ([("a.m", "")], "a.m, line 1"),
        ([("a.png", b"\x89PNG\0")], "none of the formats"),
        ([("a.xls", b"\xd0\xcf\x11\xe0")], "save this workbook as .xlsx"),
        ([("a.zip", b"PK\x03\x04 cut short")], "the archive cannot be opened"),
        ([("a.zip", archive(("a.m", "x"), method=zipfile.ZIP_BZIP2))], "Deflate"),
        ([("a.json", '{\n"buses": [}')], "a.json, line 2: this is not JSON"),
        ([("a.json", "[" * 100_000)], "nested too deeply"),
        ([("a.json", '{"buses": [{"id": 1, "load_mw": NaN}]}')], "a.json, buses.0.load_mw"),
        ([sample("feeder.m"), sample("station.raw")], "one grid at a time"),
        ([("a.uct", "##N")], "a.uct: this is UCTE-DEF, which is not read; convert it with"),
        (
            [("a.xml", '<iidm:network xmlns:iidm="http://www.powsybl.org/schema/iidm/1_0"/>')],
            "IIDM",
        ),
        ([("a.json", '{"network": {"caseid": {}}}')], "this is PSS/E RAWX"),
        ([("a", "clock {}\nmodule powerflow {\n}")], "this is GridLAB-D"),
        ([("a.glm", "object node {}"), ("player.csv", "1,2\n3,4")], "--from gridlabd"),
        ([("a.json", '{"ext_grid": {}, "load": {"p_kw": {}}}')], "this is pandapower 1"),
        ([("a.sav", b"FuP_pHyS\0")], "save the case as RAW"),
        ([sample("buses.csv")], "give the table of branches too"),
    ],
)
def test_what_is_no_grid_is_refused_with_the_reason(files, message):
    assert message in refusal(*files)


def test_a_file_that_is_not_read_does_not_hide_one_that_is():
    assert "not read: a.sav" in Reading(sample("station.raw"), ("a.sav", b"\0")).warnings


def test_a_missing_path_is_invalid_input(tmp_path):
    with pytest.raises(InvalidInput, match=r"lost\.m: cannot be read"):
        read_grid(tmp_path / "lost.m")


def test_archives_and_workbooks_share_one_limit_on_what_they_expand_to():
    half = archive(("a.txt", " " * 600))
    for files in ([("a.zip", half), ("b.zip", half)], [("a.xlsx", workbook(A=[["id"]]))]):
        with pytest.raises(TooLarge, match="expands to more than 1,000 bytes"):
            read_grid_files(files, max_expanded_bytes=1000)


def test_archives_nest_only_so_deep():
    file = sample("feeder.m")
    for _ in range(4):
        file = ("a.zip", archive(file))
    with pytest.raises(TooLarge, match="nested"):
        read_grid_files([file])


def test_importing_the_readers_loads_no_format():
    code = "import sys, gridwright.grid.readers; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"openpyxl", "scipy", "gridwright.grid.readers.psse"} & set(loaded.stdout.split())
