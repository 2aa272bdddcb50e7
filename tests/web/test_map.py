"""Asking the question on the map, and naming parts in the form."""

import pytest
from playwright.sync_api import expect

from tests.web.acting import (
    FEEDER,
    SITES,
    asked,
    button,
    choose,
    load_file,
    open_job,
    picture,
    point_along,
    post_job,
    solve,
)

pytestmark = pytest.mark.slow


def test_a_dropped_grid_is_drawn_and_clicks_ask_the_question(page):
    page.select_option("#problem", "restoration")
    load_file(page, "feeder.json", FEEDER)
    for label in ("Source", "Open switch", "Closed switch"):
        expect(page.locator("#legend")).to_contain_text(label)
    page.mouse.click(*point_along(page, 1 / 6))
    expect(page.locator("#chosen strong")).to_have_text("Branch line:45")
    before = picture(page)
    button(page, "Fault it").click()
    expect(button(page, "Fault it")).to_have_attribute("aria-pressed", "true")
    expect(button(page, "Fault it")).to_be_focused()
    assert picture(page) != before
    page.mouse.click(*point_along(page, 1.25 / 3))
    expect(page.locator("#chosen strong")).to_have_text("Switch tie")
    button(page, "Lock it").first.click()
    sent = solve(page)["instance"]
    assert (sent["faults"], sent["locked"]) == ({"branches": ["line:45"]}, ["tie"])
    expect(page.locator("#figures dd").first).to_have_text("2")

    choose(page, "line:46")
    button(page, "Lock it").last.click()
    expect(page.locator("#changed")).to_contain_text("Locked")
    solve(page)
    expect(page.locator("#figures dd").first).to_have_text("3")
    expect(page.locator("#changed")).to_be_hidden()

    page.get_by_text("Step", exact=True).wait_for()
    page.locator("#tables tbody tr").first.click()
    page.mouse.move(*point_along(page, 1 / 3))
    expect(page.locator("#tip")).to_contain_text("Not supplied")
    assert "east" not in page.inner_text("#tip")


def test_each_problem_offers_its_own_actions(page):
    for bus, action in (("1", "Mark existing"), ("2", "Mark required"), ("3", "Mark forbidden")):
        choose(page, bus)
        button(page, action).click()
    expect(button(page, "Fault it")).to_have_count(0)
    page.select_option("#problem", "wams")
    button(page, "Make it the control centre").click()
    sent = asked(page)["instance"]
    named = [sent[key] for key in ("existing", "required", "forbidden", "control_centre")]
    assert named == [["1"], ["2"], ["3"], "3"]

    page.select_option("#problem", "network")
    load_file(page, "sites.csv", SITES)
    choose(page, "NORTH")
    button(page, "Make it a control centre").click()
    assert asked(page)["instance"]["control_centres"] == ["hub", "north"]


def test_id_fields_complete_and_take_ids_names_and_columns(page):
    page.select_option("#problem", "restoration")
    load_file(page, "feeder.json", FEEDER)
    branches, buses = (page.get_by_label(name, exact=True) for name in ("Branches", "Buses"))
    branches.press_sequentially("line:47, riv")
    expect(page.get_by_role("listbox")).to_contain_text("River crossing")
    for key in ("ArrowDown", "Enter"):
        branches.press(key)
    expect(branches).to_have_value("line:47, line:45")
    buses.fill("FARM\r\nmill, 20 kv\r\nBus West\r\n")
    page.get_by_label("Locked").fill("TIE, Line:45, nowhere")
    expect(page.locator("#options")).to_contain_text("Not in this data: nowhere")
    page.get_by_text("More options").click()
    page.get_by_label("Sources").fill("WEST\t4\nMill, 20 kV\t0.5")
    sent = asked(page)["instance"]
    assert sent["faults"] == {"branches": ["line:47", "line:45"], "buses": ["farm", "Mill", "west"]}
    assert sent["locked"] == ["tie", "line:45", "nowhere"]
    assert sent["sources"] == {"west": 4, "Mill": 0.5}


def test_a_name_that_fits_two_buses_is_refused(page):
    buses = [{"id": bus, "name": "Mill"} for bus in ("a", "A")]
    load_file(page, "twins.json", {"buses": buses, "branches": [{"from": "a", "to": "A"}]})
    page.get_by_label("Existing").fill("A")
    assert asked(page)["instance"]["existing"] == ["A"]
    page.get_by_label("Existing").fill("mill")
    page.click("#solve")
    expect(page.get_by_role("alert")).to_contain_text("mill fits a, A: give the id")


def test_a_case_of_a_study_opens_as_a_restoration(page, service):
    cases = [{"buses": ["18"]}]
    instance = {"grid": "feeder33", "contingencies": cases, "max_operations": 2}
    open_job(page, service, post_job(service, "resilience", instance, name="Winter"))
    with page.expect_request("**/restoration/solve") as sent:
        button(page, "Open as restoration").click()
    wanted = {"grid": "feeder33", "max_operations": 2, "faults": {"buses": ["18"]}}
    assert sent.value.post_data_json["instance"] == wanted
    expect(page.locator("#title")).to_have_text("Winter: Fault of bus 18")
    page.go_back()
    expect(page.locator("#title")).to_have_text("Winter")
