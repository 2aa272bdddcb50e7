"""The page, from choosing data to downloading a plan."""

import re

import pytest
from playwright.sync_api import expect

from gridwright.registry import FAMILIES
from tests.exports.test_orders import CIRCUIT
from tests.support.service import Service, eventually
from tests.web.acting import (
    SITES,
    button,
    figure,
    give_file,
    lattice,
    load_file,
    picture,
    solve,
    submit,
)

MARKUP = "<i>one</i>"
CHAIN = {
    "buses": [{"id": bus, "x": x, "y": 0} for x, bus in enumerate(["west", MARKUP, "east"])],
    "branches": [{"from": "west", "to": MARKUP}, {"from": MARKUP, "to": "east"}],
}


def test_solve_download_and_reopen_by_link(page, service):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.select_option("#data", "ieee14")
    page.get_by_label("Survive PMU loss").check()
    page.select_option("#option-zero_injection", "ignore")
    solve(page)
    expect(page.locator("#badge")).to_have_text("Proved optimal")
    expect(page.get_by_role("button", name="GeoJSON")).to_be_disabled()
    expect(page.get_by_role("button", name="Switches")).to_be_hidden()
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV", exact=True).click()
    assert len(saved.value.path().read_text().splitlines()) == 1 + 9

    page.reload()
    expect(figure(page, "New PMUs")).to_have_text("9")
    expect(page.get_by_label("Survive PMU loss")).to_be_checked()
    link = page.url
    page.goto(service.url)
    page.get_by_role("button", name="Past jobs").click()
    page.locator(f"#history a[href='{link[link.index('#') :]}']").click()
    expect(figure(page, "New PMUs")).to_have_text("9")
    assert all(url.startswith(service.url) for url in asked)


@pytest.mark.slow
@pytest.mark.parametrize("problem", FAMILIES)
def test_each_example_passes_through_its_form_unchanged_and_is_drawn(page, problem):
    page.select_option("#problem", problem)
    page.select_option("#method", "heuristic")
    if page.locator("#data option[value='worked-example']").count():
        page.select_option("#data", "worked-example")
    sent, family = solve(page)["instance"], FAMILIES[problem]
    as_sent, example = map(family.instance.model_validate, (sent, family.examples[0]))
    assert as_sent.model_dump() == example.model_dump()
    expect(page.locator("#tables tbody tr").first).to_be_visible()
    assert page.locator("#map").is_visible() or page.locator("#gantt svg").is_visible()


def test_own_file_shows_ids_as_text_and_a_click_shows_what_a_pmu_sees(page):
    load_file(page, "chain.json", CHAIN)
    solve(page)
    expect(page.locator("#tables td").first).to_have_text(MARKUP)
    before = picture(page)
    page.click("#map")
    expect(page.locator("#chosen")).to_contain_text(f"Bus {MARKUP}")
    expect(page.locator("#chosen")).to_contain_text("Sees 3 buses")
    assert picture(page) != before
    assert page.locator("i").count() == 0
    expect(page.get_by_role("button", name="GeoJSON")).to_be_enabled()


def test_a_bus_is_found_by_its_name(page):
    page.select_option("#data", "ieee14")
    page.fill("#find", "bus 7 zv")
    page.press("#find", "Enter")
    expect(page.locator("#chosen strong")).to_have_text("Bus 7")


def test_the_ids_of_an_example_do_not_slip_into_a_plan_for_an_own_grid(page):
    page.select_option("#problem", "wams")
    load_file(page, "lattice.json", lattice(3))
    expect(page.get_by_label("Control centre", exact=True)).to_have_value("")
    expect(page.get_by_label("Fibre per km")).to_have_value("4000")
    submit(page)
    expect(page.get_by_label("Control centre", exact=True)).to_be_focused()


def test_the_keyboard_solves_steers_the_map_and_walks_the_steps(page):
    page.select_option("#problem", "restoration")
    page.press("#seed", "Enter")
    expect(page.locator("#badge")).to_have_text("Proved: the most load")
    expect(page.locator("#plan")).to_be_visible()
    pictures = [picture(page)]
    for key in ("+", "ArrowLeft", "0"):
        page.press("#map", key)
        pictures.append(picture(page))
    assert len(set(pictures)) == 3
    assert pictures[-1] == pictures[0]
    page.get_by_role("tab", name="Switching steps").focus()
    for key in ("Tab", "Enter", "ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator("#chosen")).to_contain_text("Step 2:")


def test_an_order_shows_its_claims_and_goes_back_to_opendss(page):
    page.select_option("#problem", "restoration")
    load_file(page, "ring.dss", CIRCUIT.format(tie="enabled=no"))
    page.get_by_label("Branches", exact=True).fill("Line.Weak")
    solve(page)
    expect(page.locator("#claims .not_checked")).to_contain_text("voltages")
    expect(page.locator("#tables tbody tr").first).to_contain_text("relay.out, breaker at bus head")
    for name, suffix, text in (
        ("Switches", ".switches.csv", "line.tie,,open,closed"),
        ("OpenDSS", ".dss", "enable line.tie"),
    ):
        with page.expect_download() as saved:
            button(page, name).click()
        assert saved.value.suggested_filename.endswith(suffix)
        assert text in saved.value.path().read_text()


def test_errors_are_in_words_and_point_at_their_field(page):
    error = page.get_by_role("alert")
    page.get_by_label("Budget").fill("1,5")
    page.click("#solve")
    expect(error).to_contain_text("Budget: 1,5 is not a number")
    page.get_by_label("Budget").fill("")
    page.get_by_text("More options").click()
    page.get_by_label("Forbidden").fill("1, nowhere")
    submit(page)
    expect(error).to_contain_text("Forbidden › item 2: no bus nowhere is in service")
    expect(page.get_by_label("Forbidden")).to_be_focused()
    give_file(page, "letter.txt", "Dear planner,")
    expect(error).to_contain_text("The file could not be read")
    page.evaluate("location.hash = 'job=gone'")
    expect(error).to_contain_text("The job could not be opened")


def test_an_infeasible_job_gives_its_reasons_and_a_report(page):
    give_file(page, "saved.json", {"instance": {"grid": "ieee14", "forbidden": [7, 8]}})
    expect(page.get_by_label("Forbidden")).to_have_value("7, 8")
    submit(page)
    expect(page.locator("#badge")).to_have_text("No plan exists")
    expect(page.locator("#remarks")).to_contain_text(re.compile(r"\b8\b"))
    expect(page.get_by_role("button", name="Report")).to_be_enabled()
    expect(page.get_by_role("button", name="CSV", exact=True)).to_be_disabled()


@pytest.mark.slow
def test_typed_options_reach_the_service_as_meant(page):
    page.get_by_text("More options").click()
    page.select_option("#option-branch_outages", "…")
    page.get_by_label("those listed").fill('3, [1, 2]; "a, b"')
    page.get_by_label("Bus costs").fill('2: 1.5, "x:y": 3')
    page.get_by_label("Observe", exact=True).fill("[]")
    sent = submit(page)["instance"]
    assert sent["branch_outages"] == ["3", ["1", "2"], "a, b"]
    assert sent["bus_costs"] == {"2": 1.5, "x:y": 3}
    assert sent["observe"] == []


@pytest.mark.slow
def test_a_site_table_gives_a_network_whose_paths_show_on_request(page):
    page.select_option("#problem", "network")
    load_file(page, "sites.csv", "id,lat,lon\nhub,32,-110\nnorth,33,-110\neast,32,-109\n")
    page.get_by_label("Control centres").fill("hub")
    solve(page)
    page.fill("#find", "north")
    page.press("#find", "Enter")
    expect(page.locator("#chosen")).to_contain_text("north → hub")
    expect(page.locator("#chosen")).to_contain_text("north → east → hub")
    with page.expect_download() as saved:
        button(page, "Report").click()
    report = saved.value.path().read_text()
    assert "Data: sites.csv" in report
    assert "No column marks the PMUs" in report.partition("Warnings about the file")[2]


@pytest.mark.slow
def test_a_long_search_on_10000_buses_can_be_watched_panned_and_cancelled(page):
    load_file(page, "lattice.json", lattice(100))
    page.fill("#time-limit", "600")
    submit(page)
    expect(page.locator("#badge")).to_have_text("Running")
    expect(page.locator("#chart .bound")).to_be_attached()
    expect(page.locator("#plan")).to_be_visible()
    page.press("#cancel", "Enter")
    expect(page.locator("#badge")).to_have_text("Cancelled · Valid plan")
    expect(page.locator("#title")).to_be_focused()
    assert int(figure(page, "New PMUs").inner_text().replace(",", "")) >= 10_000 / 5

    before = picture(page)
    page.hover("#map")
    page.mouse.wheel(0, -600)
    eventually(lambda: picture(page) != before, what="the zoomed map")


@pytest.mark.slow
def test_a_key_is_sent_with_everything_and_a_new_one_leaves_nothing_of_the_old(tab, tmp_path):
    first, second = "a-key-for-this-test", "another-key-for-this-test"
    with Service(tmp_path, api_keys=f"{first},{second}") as service:
        tab.goto(service.url)
        for key, note in (("wrong", "needs a key"), (first, "refused")):
            expect(tab.locator("#key-note")).to_contain_text(note)
            tab.fill("#key", key)
            with tab.expect_navigation():
                tab.press("#key", "Enter")
        tab.select_option("#problem", "network")
        load_file(tab, "secret-sites.csv", SITES)
        tab.select_option("#problem", "placement")
        load_file(tab, "secret-grid.json", CHAIN)
        tab.select_option("#method", "exact")
        solve(tab)
        with tab.expect_download() as saved:
            tab.get_by_role("button", name="Report").click()
        assert "Proved optimal" in saved.value.path().read_text()
        button(tab, "Past jobs").click()
        expect(tab.locator("#history-rows")).to_contain_text("secret-grid")
        tab.keyboard.press("Escape")

        button(tab, "API key").click()
        tab.fill("#key", second)
        with tab.expect_event("load"):
            tab.press("#key", "Enter")
        tab.select_option("#problem", "network")
        expect(tab.locator("#data-title")).to_have_text("Worked example")
        assert "secret" not in tab.content() + tab.evaluate("JSON.stringify(sessionStorage)")
        assert "job" not in tab.url


def test_an_important_warning_is_in_view_and_the_others_are_folded(page):
    buses = [{"id": "a", "capacity_mw": 1}, {"id": "b", "load_mw": 2}]
    branches = [{"id": "l", "from": "a", "to": "b", "closed": True}]
    switches = [{"id": "s", "branch": "l", "closed": False}]
    load_file(page, "short.json", {"buses": buses, "branches": branches, "switches": switches})
    notices = page.locator("#data-warnings")
    expect(notices.get_by_text("IMPORTANT: The present load is above")).to_be_visible()
    expect(notices.locator("details li")).to_have_count(1)
    expect(notices.locator("details li")).to_be_hidden()
