"""What each format holds, and that users' text stays text in it."""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from gridwright.core.deadline import Deadline
from gridwright.core.errors import InvalidInput
from gridwright.core.result import Result
from gridwright.core.solving import solve
from gridwright.exports import export
from gridwright.exports.subject import Heading
from gridwright.registry import FAMILIES
from tests.exports.plans import Plan, checked, star

MARKUP = "<i>\"a\" & 'b'</i>"
IEEE14 = ("placement", {"grid": "ieee14"}, {"pmus": [2, 6, 7, 9]})


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data.strip())


def svg_texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


@pytest.mark.parametrize("problem", FAMILIES)
def test_every_problem_exports_its_example(problem):
    family = FAMILIES[problem]
    instance = family.instance.model_validate(family.examples[0])
    plan = Plan(family, instance, solve(family, instance, "heuristic", Deadline(500)))
    view = plan.view()
    assert len(plan.rows()) == len(view.tables[0]) > 0
    assert view.title in svg_texts(plan.text("svg"))
    assert {view.objective, view.tables[0].title} <= set(Page(plan.text("html")).texts)
    highlights = view.map.highlights if view.map else []
    for table in view.tables:
        assert {len(column.values) for column in table.columns} == {len(table)}
        assert len(table.highlight) in (0, len(table))
        assert all(-1 <= position < len(highlights) for position in table.highlight)


@pytest.mark.parametrize(
    ("bus", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-A1", "'-A1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("  =1+1", "'  =1+1"),
        ("\tx", "'\tx"),
        ("a;=1+1", "a;'=1+1"),
        ("-7", "-7"),
        ('North-East, "B"\nyard', 'North-East, "B"\nyard'),
    ],
)
def test_csv_defuses_formulas_and_keeps_other_text(bus, cell):
    assert [row["bus"] for row in star([bus, "other"]).rows()] == [cell]


@pytest.mark.parametrize(("bus", "marked"), [("Zürich", True), ("Zurich", False)])
def test_csv_has_a_byte_order_mark_only_where_excel_needs_one(bus, marked):
    plan = star([bus])
    made = export("csv", plan.family, plan.instance, plan.result, "exact")
    assert made.content.startswith(b"\xef\xbb\xbf") == marked
    assert made.suffix == ".csv"


def test_geojson_has_longitude_first_and_no_invented_position():
    places = [{"lat": 32.2, "lon": -110.9}, {"lat": 33.4, "lon": -112.0}, {}]
    layer = json.loads(star(["a", "b", "c"], places).text("geojson"))
    features = {(f["properties"]["kind"], f["properties"]["id"]): f for f in layer["features"]}
    assert features["bus", "a"]["geometry"] == {"type": "Point", "coordinates": [-110.9, 32.2]}
    assert [features["bus", bus]["properties"]["pmu"] for bus in "abc"] == [True, False, False]
    assert features["branch", "0"]["geometry"]["coordinates"] == [[-110.9, 32.2], [-112.0, 33.4]]
    assert features["bus", "c"]["geometry"] is features["branch", "1"]["geometry"] is None


def test_geojson_says_when_its_coordinates_are_not_degrees():
    layer = json.loads(star(["a"], [{"x": 500, "y": 900}]).text("geojson"))
    assert "not longitude" in layer["note"]


def test_geojson_refuses_a_grid_without_coordinates():
    with pytest.raises(InvalidInput, match="needs coordinates"):
        checked(*IEEE14).text("geojson")


def test_svg_keeps_markup_and_control_characters_as_text():
    texts = svg_texts(star([MARKUP, "bell\x07"]).text("svg"))
    assert {MARKUP, "bell\ufffd", f"PMU placement: {MARKUP}"} <= set(texts)


def test_report_keeps_markup_as_text_and_refers_to_no_other_file():
    plan = star([MARKUP, "b"])
    plan.result.warnings.append(MARKUP + "!")
    page = Page(plan.text("html"))
    assert {MARKUP, MARKUP + "!"} <= set(page.texts)
    assert not page.tags & {"i", "script", "link"}
    assert not page.attributes & {"src", "href"}


@pytest.mark.parametrize(
    ("bound", "said"),
    [
        (4, "proved that no plan has a better objective"),
        (3, "No plan can do better than 3, a gap of 25%"),
        (None, "How far it is from the best is not known"),
    ],
)
def test_report_claims_just_what_is_proved(bound, said):
    report = checked(*IEEE14, bound).text("html")
    assert said in report
    assert ("Proved optimal" in report) == (bound == 4)


def test_report_has_its_title_file_and_date_and_keeps_the_readers_warnings_apart():
    plan, solved = checked(*IEEE14), datetime(2026, 3, 4, 5, 6, tzinfo=UTC)
    plan.result.warnings.append("The plan is odd")
    heading = Heading(MARKUP, "case14.m", solved, ("A row was dropped",))
    made = export("html", plan.family, plan.instance, plan.result, "exact", heading)
    texts = [text for text in Page(made.content.decode()).texts if text]
    assert {MARKUP, "Data: case14.m", "Solved 2026-03-04 05:06 UTC"} <= set(texts)
    following = dict(pairwise(texts))
    assert following["Warnings about the plan"] == "The plan is odd"
    assert following["Warnings about the file"] == "A row was dropped"


def test_report_lists_the_inputs():
    instance = {"grid": "ieee14", "forbidden": [1, 3], "observe": []}
    plan = checked("placement", instance, IEEE14[2])
    texts = [text for text in Page(plan.text("html")).texts if text]
    assert texts[texts.index("Forbidden") + 1] == "1, 3"
    assert texts[texts.index("Observe") + 1] == "none"
    assert "Buses: 14" in texts[texts.index("Grid") + 1]


def test_without_a_plan_only_the_report_exists_and_gives_the_reasons():
    result = Result(status="infeasible", reasons=["Bus 8 cannot be seen."])
    plan = replace(checked(*IEEE14), result=result)
    assert {"No plan exists.", "Bus 8 cannot be seen."} <= set(Page(plan.text("html")).texts)
    for format in ("csv", "geojson", "svg"):
        with pytest.raises(InvalidInput, match="no plan to export"):
            plan.text(format)


def test_an_unknown_format_names_the_known_ones():
    with pytest.raises(InvalidInput, match="csv, geojson, svg, html"):
        checked(*IEEE14).text("pdf")


def test_importing_the_exports_loads_no_heavy_library():
    code = "import sys, gridwright.exports; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "numba", "jinja2"} & set(loaded)


def test_the_report_sets_names_in_backticks_as_code_and_still_escapes_them():
    plan = star(["a", "b"])
    plan.result = plan.result.model_copy(update={"warnings": ["no bus `<b>` is in service"]})
    report = plan.text("html")
    assert report.startswith("<!doctype html>")
    assert "no bus <code>&lt;b&gt;</code> is in service" in report
