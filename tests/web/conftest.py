"""A real Chromium, on the real service."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.data import lacking

PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright's event loop would block other tests' `asyncio.run`."""
    if not (program := shutil.which("chromium")):
        lacking("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """An empty tab. The test fails on a script error, or on anything that the CSP blocks."""
    context = browser.new_context(viewport={"width": 1366, "height": 657})
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    yield page
    context.close()
    assert not faults


@pytest.fixture
def page(tab, service):
    tab.goto(service.url)
    expect(tab.locator("#solve")).to_be_enabled()
    return tab
