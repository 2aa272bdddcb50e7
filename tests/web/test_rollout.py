"""A rollout on the page."""

import pytest
from playwright.sync_api import expect


@pytest.mark.slow
def test_the_page_draws_coverage_against_spending(page):
    page.select_option("#problem", "rollout")
    page.press("#seed", "Enter")
    expect(page.locator("#badge")).to_contain_text("Proved")
    chart = page.locator("#line-chart")
    expect(chart.locator("svg")).to_be_visible()
    for words in ("Coverage against spending", "Spent so far", "Year 4"):
        expect(chart).to_contain_text(words)
