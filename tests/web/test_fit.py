"""The page fits a laptop and a phone, and a report fits its sheets."""

import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from tests.support.data import lacking
from tests.web.acting import button, choose, open_job, post_job

pytestmark = pytest.mark.slow

SPILLS = """() => [document.documentElement, ...document.querySelectorAll("main, div.rows")]
  .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.tagName)"""
STUDY = {"grid": "feeder33", "voltage_limits_pu": [0.9, 1.1], "contingencies": [{"buses": [4]}]}


def test_a_caption_stands_beside_the_map_and_no_column_is_lost(page, service):
    open_job(page, service, post_job(service, "resilience", STUDY))
    choose(page, "4")
    drawing, caption = (page.locator(part).bounding_box() for part in ("#map", "#chosen"))
    assert caption["x"] >= drawing["x"] + drawing["width"]
    row = page.locator("#tables tbody tr").first
    row.locator("td").first.click()
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.99)
    expect(row).to_be_in_viewport()
    assert page.evaluate(SPILLS) == []


def test_on_a_phone_an_opened_job_comes_into_sight(page, service):
    post_job(service, "resilience", STUDY, name="For the phone")
    page.set_viewport_size({"width": 390, "height": 700})
    button(page, "Past jobs").click()
    page.get_by_role("link", name="For the phone").click()
    expect(page.locator("#plan")).to_be_visible()
    expect(page.locator("#title")).to_be_in_viewport()
    assert page.evaluate(SPILLS) == []


def printed(tab, service, job, path):
    """Return the words of each sheet of a job's report."""
    if not shutil.which("pdftotext"):
        lacking("pdftotext")
    tab.set_content(service.client.get(f"/v1/jobs/{job['id']}/export?format=html").text)
    tab.pdf(path=path, format="A4")
    command = ["pdftotext", "-layout", path, "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [sheet.replace(";", " ").split() for sheet in text.split("\f")[:-1]]


def test_a_printed_report_has_whole_ids_a_whole_chart_and_no_empty_sheet(tab, service, tmp_path):
    ids = [f"north-west-{number:02}-substation-a" for number in range(58)]
    tasks = [{"id": name, "duration": 1 + at % 5, "weight": 1} for at, name in enumerate(ids)]
    job = post_job(service, "schedule", {"tasks": tasks})
    sheets = printed(tab, service, job, tmp_path / "schedule.pdf")
    words = [word for sheet in sheets for word in sheet]
    assert all(words.count(name) >= 2 for name in ids)  # In the chart, and in the table.
    assert {word for word in words if word.startswith("north")} == set(ids)
    assert min(map(len, sheets)) > 30
