"""What a user does on the page."""

import json

from playwright.sync_api import expect


def give_file(page, name, content):
    text = content if isinstance(content, str) else json.dumps(content)
    page.set_input_files(
        "#files", {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    )


def load_file(page, name, content):
    give_file(page, name, content)
    expect(page.locator("#data option:checked")).to_have_text(name)


def submit(page):
    """Press Solve, and return the request that the page sends."""
    with page.expect_response("**/solve") as answer:
        page.click("#solve")
    return answer.value.request.post_data_json


def solve(page):
    """Press Solve, wait for a plan of the ended job, and return the request."""
    request = submit(page)
    expect(page.locator("#solve")).to_have_text("Solve")
    expect(page.locator("#plan").or_(page.locator("#error")).filter(visible=True)).to_be_visible()
    assert page.locator("#error").is_hidden(), page.inner_text("#error")
    expect(page.locator("#cancel")).to_be_hidden()
    return request


def figure(page, name):
    return page.locator(f"#figures dt:text-is('{name}') + dd")


def picture(page):
    """Return the map's pixels, once pending painting is done."""
    return page.evaluate(
        """async () => {
            for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
            return document.querySelector("#map canvas").toDataURL();
        }"""
    )


def lattice(side):
    cells = range(side * side)
    across = [{"from": cell, "to": cell + 1} for cell in cells if (cell + 1) % side]
    down = [{"from": cell - side, "to": cell} for cell in cells[side:]]
    return {"buses": [{"id": cell} for cell in cells], "branches": across + down}
