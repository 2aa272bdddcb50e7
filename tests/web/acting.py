"""What a user does on the page."""

import json

from playwright.sync_api import expect

from tests.support.service import eventually

SITES = "id,lat,lon,centre\nhub,32,-110,yes\nnorth,33,-110,\neast,32,-109,\n"
# A feeder on a level line, with a source at each end and an open tie in the middle.
FEEDER = {
    "buses": [
        {"id": "west", "x": 0, "y": 0, "capacity_mw": 9},
        {"id": "Mill", "name": "Mill, 20 kV", "x": 1, "y": 0, "load_mw": 1},
        {"id": "farm", "x": 2, "y": 0, "load_mw": 2},
        {"id": "east", "x": 3, "y": 0, "capacity_mw": 9},
    ],
    "branches": [
        {"id": "line:45", "name": "River crossing", "from": "west", "to": "Mill"},
        {"id": "line:46", "from": "Mill", "to": "farm", "closed": False},
        {"id": "line:47", "from": "farm", "to": "east"},
    ],
    "switches": [
        {"id": "head", "branch": "line:45", "at": "west", "kind": "breaker"},
        {"id": "foot", "branch": "line:45", "at": "Mill"},
        {"id": "tie", "branch": "line:46", "at": "Mill", "closed": False},
    ],
}


def give_file(page, name, content):
    text = content if isinstance(content, str) else json.dumps(content)
    page.set_input_files(
        "#files", {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    )


def load_file(page, name, content):
    give_file(page, name, content)
    expect(page.locator("#data option:checked")).to_contain_text(name)
    expect(page.locator("#solve")).to_be_enabled()
    expect(page.locator("#drawing")).to_be_empty()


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


def asked(page):
    """Return the request that Solve sends, without letting it start a job."""
    page.route("**/solve", lambda route: route.fulfill(status=503, json={}), times=1)
    request = submit(page)
    expect(page.locator("#solve")).to_have_text("Solve")
    return request


def hold(page, url):
    """Keep the next request to `url` waiting. Return a list, which gets its route."""
    held = []
    page.route(url, lambda route: held.append(route), times=1)
    return held


def wait_for(page, check):
    """Playwright handles routes only while it is being called."""
    eventually(lambda: page.wait_for_timeout(20) or check())


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, text):
    """Choose a part of the map by its id or name."""
    page.fill("#find", text)
    page.press("#find", "Enter")


def point_along(page, share):
    """Return the place on the screen at a share of the way along a fitted, level drawing."""
    picture(page)
    box, padding = page.locator("#map").bounding_box(), 34
    return box["x"] + padding + share * (box["width"] - 2 * padding), box["y"] + box["height"] / 2


def post_job(service, problem, instance, **request):
    """Return an ended job, made as a program would."""
    answer = service.client.post(f"/v1/{problem}/solve", json={"instance": instance, **request})
    return service.wait(answer.json()["id"])


def open_job(page, service, job):
    page.goto(f"{service.url}/#job={job['id']}")
    expect(page.locator("#plan")).to_be_visible()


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
