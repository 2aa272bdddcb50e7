"""Link tables, alone and beside their sites."""

import io
import zipfile

import pytest

import gridwright
from gridwright.core.errors import InvalidInput
from gridwright.grid.readers import read_sites
from tests.grid.readers.support import workbook

SITES = [
    ["id", "x", "y", "role"],
    ["b", 0, 4, "Backup centre"],
    ["c", 0, 0, "centre"],
    [7, 3, 0, "PMU"],
]
LINKS = [
    ["Link ID", "From", "To", "Cost", "Delay (ms)", "Status", "Risk groups"],
    ["own", 7, "c", 1.5, None, "new", "tower 1; duct"],
    ["leased", "c", 7, 4, 2, "existing", None],
]
READ = [
    {"from": "7", "to": "c", "id": "own", "cost": 1.5, "risk_groups": ["tower 1", "duct"]},
    {"from": "c", "to": "7", "id": "leased", "cost": 4, "delay": 2, "existing": True},
]


def as_csv(rows):
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


def test_a_workbook_and_an_archive_give_sites_links_and_a_backup_centre():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("sites.csv", as_csv(SITES))
        archive.writestr("links.csv", as_csv(LINKS))
    instance, _ = read_sites("n.xlsx", workbook(Links=LINKS, Sites=SITES))
    assert (instance["control_centres"], instance["reach"]) == (["c", "b"], "each")
    assert instance["links"] == READ
    assert read_sites("n.zip", packed.getvalue())[0] == instance


def test_a_link_table_alone_names_its_sites():
    instance, warnings = read_sites("any.csv", as_csv(LINKS).encode())
    assert ([site["id"] for site in instance["sites"]], instance["links"]) == (["7", "c"], READ)
    assert "control_centres" in warnings[0]


def test_a_sheet_of_existing_links_leaves_every_other_pair_a_candidate():
    sheets = {"Sites": SITES, "Existing fibre": [["from", "to"], [7, "b"]]}
    instance, _ = read_sites("n.xlsx", workbook(**sheets))
    assert gridwright.solve("network", instance).objective == 3 + 4


def test_a_sheet_of_power_lines_is_not_taken_for_links():
    instance, warnings = read_sites("n.xlsx", workbook(Sites=SITES, Lines=LINKS))
    assert "links" not in instance
    assert "Sheets that were not read: Lines" in warnings


@pytest.mark.parametrize(
    ("row", "message"),
    [(["k", 7, "z"], "row 4: .* no site"), (["k", 7, "c", -1], "row 4: `Cost` is negative")],
)
def test_a_bad_link_is_named_by_its_row(row, message):
    with pytest.raises(InvalidInput, match=message):
        read_sites("n.xlsx", workbook(Sites=SITES, Links=[*LINKS, row]))
