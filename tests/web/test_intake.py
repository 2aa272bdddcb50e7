"""Files and examples reach the form as they are, and only when they are wanted."""

import io
import zipfile

import pytest
from playwright.sync_api import expect

from tests.web.acting import (
    FEEDER,
    SITES,
    asked,
    button,
    give_file,
    hold,
    lattice,
    load_file,
    open_job,
    post_job,
    submit,
    wait_for,
)

pytestmark = pytest.mark.slow

SCRIPTS = {
    "model/Master.dss": "new circuit.small basekv=11 bus1=a\nredirect parts/lines.dss\n",
    "model/Grown.dss": "redirect Master.dss\nnew line.more bus1=b bus2=c\n",
    "model/parts/lines.dss": "new line.one bus1=a bus2=b\nnew load.l bus1=b kv=11 kw=10\n",
}


def test_least_losses_are_asked_of_feeder33_as_it_is(page):
    page.select_option("#problem", "partition")
    page.get_by_label("Prefer").select_option("losses")
    assert asked(page)["instance"] == {"grid": "feeder33", "prefer": "losses"}


def test_a_reopened_examples_values_stay_with_its_grid(page, service):
    instance = {"grid": "feeder33", "k": 2, "samples": 8, "max_operations": 3}
    open_job(page, service, post_job(service, "resilience", instance, method="heuristic"))
    assert asked(page)["instance"] == instance
    load_file(page, "feeder.json", FEEDER)
    expect(page.locator("#status")).to_be_hidden()
    assert asked(page)["instance"].keys() == {"grid", "max_operations"}


def test_solve_waits_for_an_upload_and_a_slow_drop_gives_way_to_a_later_one(page):
    held = hold(page, "**/v1/grids")
    give_file(page, "slow.json", lattice(2))
    wait_for(page, lambda: held)
    expect(page.locator("#solve")).to_be_disabled()
    with page.expect_event("requestfailed"):
        load_file(page, "later.json", lattice(3))
    held[0].continue_()
    assert asked(page)["instance"]["grid"] == page.input_value("#data")
    expect(page.locator("#data option:checked")).to_contain_text("later.json")


def test_a_double_click_makes_one_job_even_if_the_first_has_ended(page):
    sent = []
    page.on("request", lambda request: request.url.endswith("/solve") and sent.append(request))
    page.dblclick("#solve")
    expect(page.locator("#plan")).to_be_visible()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    asked(page)
    assert len(sent) == 1 + 1


def test_an_instance_file_is_asked_as_it_is_written(page):
    instance = {"grid": "ieee30", "zero_injection": "kirchoff", "survive_pmu_loss": "false"}
    request = {"instance": instance | {"forbiden": [1]}, "method": "milp", "time_limit_s": 7}
    give_file(page, "saved.json", request | {"limit": 1})
    expect(page.locator("#strays")).to_contain_text('zero_injection: "kirchoff"')
    expect(page.locator("#intake")).to_contain_text("Not read from saved.json: limit")
    expect(page.get_by_label("Survive PMU loss")).not_to_be_checked()
    sent = submit(page)
    assert (sent["method"], sent["time_limit_s"]) == ("milp", 7)
    assert sent["instance"] == {"grid": "ieee30", "zero_injection": "kirchoff", "forbiden": [1]}
    expect(page.get_by_role("alert")).to_contain_text("Zero injection")
    page.get_by_label("Zero injection", exact=True).select_option("kirchhoff")
    button(page, "Remove").click()
    assert asked(page)["instance"] == {"grid": "ieee30", "zero_injection": "kirchhoff"}


def test_a_file_for_another_problem_says_which(page):
    alert = page.get_by_role("alert")
    give_file(page, "sites.csv", SITES)
    expect(alert).to_contain_text(
        "is a table of sites, which Placement does not take. It fits Network"
    )
    button(page, "Use it for Network").click()
    assert asked(page)["instance"]["control_centres"] == ["hub"]
    give_file(page, "feeder.json", FEEDER)
    expect(alert).to_contain_text("feeder.json is a grid")
    give_file(page, "tasks.csv", "id,duration,weight\na,1,2\n")
    expect(alert).to_contain_text("It fits Schedule")
    give_file(page, "saved.json", {"instance": {"grid": "feeder33", "faults": {"buses": [3]}}})
    button(page, "Use it for Restoration").click()
    assert asked(page)["instance"] == {"grid": "feeder33", "faults": {"buses": ["3"]}}


def test_a_dropped_table_of_scenarios_fills_that_option(page):
    page.select_option("#problem", "partition")
    give_file(page, "year.csv", "name,hours,load_scale\npeak,100,1.2\nnight,900,0.4\n")
    expect(page.locator("#intake")).to_contain_text("Scenarios: 2 read from year.csv")
    sent = asked(page)["instance"]
    assert (sent["grid"], [one["load_scale"] for one in sent["scenarios"]]) == (
        "feeder33",
        [1.2, 0.4],
    )


@pytest.mark.parametrize("packing", ["folder", "archive"])
def test_a_dropped_folder_is_read_from_the_master_that_is_chosen(page, tmp_path, packing):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in SCRIPTS.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            archive.writestr(name, text)
    (tmp_path / "model.zip").write_bytes(packed.getvalue())
    dropped = tmp_path / ("model" if packing == "folder" else "model.zip")
    browser = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(dropped)], "dragOperationsMask": 1}
    # The files are let go just as they reach another element, as when the page redraws under them.
    for step, x in (("dragEnter", 700), ("dragOver", 700), ("drop", 100)):
        browser.send("Input.dispatchDragEvent", {"type": step, "x": x, "y": 300, "data": data})
    expect(page.locator("#data-summary")).to_contain_text("Buses:\u00a02")
    page.get_by_label("OpenDSS master script").select_option("model/Grown.dss")
    expect(page.locator("#data-summary")).to_contain_text("Buses:\u00a03")
