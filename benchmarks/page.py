"""How smooth the page's map is at 10,000 buses, in Chromium without a graphics card."""

import json
import shutil
import tempfile
import time
from statistics import median
from typing import Any

from playwright.sync_api import Page, sync_playwright

from benchmarks.tables import table
from tests.support.service import Service

SIDE = 100
# The frames of each gesture. A click chooses a part, which paints the map anew.
FRAMES = {"idle": 40, "pan": 40, "zoom": 40, "hover": 40, "click": 6}
# One event in each frame, as a mouse gives them. The answer is the time between frames.
GESTURE = """async ([kind, frames]) => {
  const map = document.getElementById("map"), box = map.getBoundingClientRect(), times = [];
  const send = (type, frame, more) => map.dispatchEvent(new (more ? WheelEvent : PointerEvent)(
    type, { pointerId: 1, cancelable: true, ...more,
      clientX: box.x + box.width / 2 + 80 * Math.sin(frame / 7),
      clientY: box.y + box.height / 2 + 80 * Math.cos(frame / 9) }));
  if (kind === "pan") send("pointerdown", 0);
  for (let frame = 0; frame <= frames; frame++) {
    await new Promise(requestAnimationFrame);
    times.push(performance.now());
    if (kind === "zoom") send("wheel", frame, { deltaY: 2 * frame < frames ? -10 : 10 });
    if (kind === "pan" || kind === "hover") send("pointermove", frame);
    if (kind === "click") for (const type of ["pointerdown", "pointerup"]) send(type, frame);
  }
  if (kind === "pan") send("pointerup", frames);
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""

PRESS = """keys => keys.forEach(
  (key) => document.getElementById("map").dispatchEvent(new KeyboardEvent("keydown", { key })))"""


def lattice() -> dict[str, Any]:
    cells = range(SIDE * SIDE)
    ends = [(cell, cell + 1) for cell in cells if (cell + 1) % SIDE]
    ends += [(cell - SIDE, cell) for cell in cells[SIDE:]]
    switches = [{"id": f"s{row}", "branch": row, "at": ends[row][0]} for row in cells[::2]]
    return {
        "buses": [{"id": cell, "x": cell % SIDE, "y": cell // SIDE} for cell in cells],
        "branches": [{"from": one, "to": other} for one, other in ends],
        "switches": switches,
    }


def frame_times(page: Page, gesture: str, zooms: int) -> str:
    page.evaluate(PRESS, ["Escape", "0", *"+" * zooms])
    page.wait_for_timeout(500)
    # The page's own processor time does not grow with the machine's load, as the frame time does.
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    times = page.evaluate(GESTURE, [gesture, FRAMES[gesture]])
    metrics = {
        one["name"]: one["value"] for one in session.send("Performance.getMetrics")["metrics"]
    }
    session.detach()
    return f"{median(times):.0f} / {1000 * metrics['TaskDuration'] / len(times):.1f}"


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder) as service,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 657})
        page.goto(service.url)
        page.locator("#map").wait_for()
        content, began = json.dumps(lattice()).encode(), time.perf_counter()
        page.set_input_files("#files", {"name": "g.json", "mimeType": "", "buffer": content})
        page.locator("#facts", has_text=f"{SIDE * SIDE:,}").wait_for()
        drawn = time.perf_counter() - began
        views = {"all of it": 0, "zoomed in 11 times": 6}
        rows = [[view, *(frame_times(page, g, n) for g in FRAMES)] for view, n in views.items()]
    print(table(["in view", *FRAMES], rows))
    print(f"\nFrom the drop to the drawing: {drawn:.1f} s.")


if __name__ == "__main__":
    main()
