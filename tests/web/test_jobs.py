"""Finding jobs again, solving them again, comparing them, and following them truthfully."""

import pytest
from playwright.sync_api import expect

from tests.web.acting import (
    FEEDER,
    button,
    lattice,
    load_file,
    open_job,
    post_job,
    solve,
)

pytestmark = pytest.mark.slow

MARKUP = "<i>Spring</i> review"


def test_a_job_is_named_found_renamed_and_deleted(page, service):
    post_job(service, "placement", {"grid": "ieee30"}, name="Another")
    page.fill("#name", MARKUP)
    page.fill("#tags", "north, 2027")
    page.get_by_label("Budget").fill("3")
    solve(page)
    expect(page.locator("#title")).to_have_text(MARKUP)
    path = f"/v1/jobs/{page.url.partition('job=')[2]}"
    button(page, "Past jobs").click()
    page.get_by_label("Search names and files").fill("spring")
    row = page.locator("#history-rows li")
    expect(row).to_have_count(1)
    for text in (MARKUP, "ieee14", "Budget: 3", "north"):
        expect(row).to_contain_text(text)
    assert page.locator("i").count() == 0
    button(row, "Rename").click()
    row.get_by_label("Name").fill("Autumn")
    row.get_by_label("Keep from expiring").check()
    button(row, "Save").click()
    expect(page.locator("#title")).to_have_text("Autumn")
    stored = service.client.get(path).json()
    assert (stored["name"], stored["tags"], stored["keep"]) == ("Autumn", ["north", "2027"], True)
    button(row, "Delete").click()
    button(row, "Delete for good").click()
    expect(page.locator("#badge")).to_have_text("Deleted")
    assert service.client.get(path).status_code == 404


def test_an_upload_is_renamed_and_deleted_and_no_other_grid_takes_its_place(page):
    load_file(page, "to-rename.json", FEEDER)
    button(page, "Uploads").click()
    row = page.locator("#uploads-rows li").first
    expect(row).to_contain_text(page.evaluate("String(new Date().getFullYear())"))
    button(row, "Rename").click()
    row.get_by_label("Name").fill("Mill feeder")
    button(row, "Save").click()
    expect(page.locator("#data option:checked")).to_have_text("Mill feeder")
    button(row, "Delete").click()
    button(row, "Delete for good").click()
    expect(page.locator("#data option:checked")).to_contain_text("no longer stored")


def test_a_job_on_an_inline_grid_is_solved_again_and_the_two_are_compared(page, service):
    first = post_job(service, "placement", {"grid": lattice(3)}, name="Plain")
    open_job(page, service, first)
    page.get_by_label("Survive PMU loss").check()
    page.fill("#name", "Robust")
    page.reload()
    expect(page.locator("#changed")).to_contain_text("Survive PMU loss")
    assert solve(page)["instance"] == {"grid": f"job:{first['id']}", "survive_pmu_loss": True}
    second = service.wait(page.url.partition("job=")[2])
    button(page, "Compare…").click()
    page.get_by_label("Compare Plain").first.check()
    button(page, "Compare").click()
    page.reload()
    rows = page.locator("#compared tr")
    expect(rows.filter(has_text="Survive PMU loss").locator("td")).to_have_text(
        ["yes", "not set", ""]
    )
    expect(rows.filter(has_text="New PMUs").first.locator("td")).to_have_text(["5", "3", "−2"])
    one, other = (set(job["result"]["solution"]["pmus"]) for job in (first, second))
    listed = page.locator("#tables tbody tr").filter(has_text="New PMU").locator("td:nth-child(2)")
    expect(listed).to_have_count(len(one ^ other))
    assert set(listed.all_inner_texts()) == one ^ other
    expect(page.locator("#legend")).to_contain_text("New PMU →")


def test_a_variant_keeps_its_tags_and_is_solved_again_once_the_first_job_is_deleted(page, service):
    tags = ["Smith, J", '"new"', '3" duct']
    first = post_job(service, "placement", {"grid": FEEDER}, tags=tags)
    open_job(page, service, first)
    assert solve(page)["tags"] == tags
    second = page.url
    service.client.delete(f"/v1/jobs/{first['id']}").raise_for_status()
    page.reload()
    expect(button(page, "As it stands")).to_be_visible()
    page.get_by_label("Existing", exact=True).fill("Mill, 20 kV")
    page.click("#solve")
    expect(page).not_to_have_url(second)
    expect(page.locator("#about")).to_contain_text("Existing: Mill")


def test_a_job_at_its_limit_says_so_and_goes_on_from_its_plan(page, service):
    job = post_job(service, "placement", {"grid": lattice(40)}, time_limit_s=1)
    open_job(page, service, job)
    expect(page.locator("#proof")).to_contain_text("Stopped at its time limit of 1 s")
    with page.expect_response("**/solve") as answer:
        button(page, "Go on from this plan").click()
    assert answer.value.request.post_data_json["start"] == job["result"]["solution"]
    expect(page.locator("#cancel")).to_be_visible()
    service.client.delete(f"/v1/jobs/{answer.value.json()['id']}")
    expect(page.locator("#badge")).to_have_text("Deleted")
    expect(page.locator("#cancel")).to_be_hidden()


def test_six_tabs_on_a_running_job_leave_room_for_a_seventh(page, service):
    others = [page.context.new_page() for _ in range(6)]
    for other in others:
        other.goto(service.url)
    request = {"instance": {"grid": lattice(25)}, "method": "milp", "time_limit_s": 600}
    job = service.client.post("/v1/placement/solve", json=request).json()
    try:
        for other in others:
            with other.expect_response("**/events"):
                other.evaluate("id => location.hash = `job=${id}`", job["id"])
        button(page, "Past jobs").click()
        expect(page.locator("#history-rows li").first).to_contain_text("Running")
    finally:
        service.client.delete(f"/v1/jobs/{job['id']}")
