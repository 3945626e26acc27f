"""What one changed value costs: in `simulate` beside the first release, and on the workbench's page."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

import analogmf as amf
from benchmarks.harness import data, publish, targets, timed_against
from benchmarks.release import RELEASE, ROOT, changed_seconds, check_out, on
from sim_tests.workbench.browsing import browser_page, click, type_into

REPEATS, REDRAWS, CHANGES, PAIRS, KEY = 7, 3, 200, 40, "integrator.r_feedback"
_SETTLING_MS = 200
# A change comes in one message. Both times end with the frame after the one that paints the last plot.
_WATCH = """() => {
    const page = Bokeh.documents[0], frame = () => new Promise(requestAnimationFrame)
    const plots = [...page.all_models].filter(model => model.type == "Figure").map(own => Bokeh.index.get_one(own))
    const taken = async () => {
        await new Promise(setTimeout)
        await Promise.all(plots.map(plot => plot.ready))
        await frame()
        return performance.now() - window.began
    }
    addEventListener("keydown", () => window.began = performance.now(), true)
    page.get_model_by_name("outputs now").properties.data.change.connect(() => window.finish?.(taken()))
    window.watch = () => { window.taken = new Promise(finish => window.finish = finish) }
    window.redraw = () => {
        window.began = performance.now()
        for (const source of ["outputs now", "lamps now", "node now"].map(name => page.get_model_by_name(name)))
            source.setv({data: {...source.data}}, {sync: false, check_eq: false})
        for (const box of [...page.all_models].filter(model => model.type == "Pane").map(pane => pane.elements[0]))
            box.setv({text: box.text + " "}, {sync: false})
        return taken()
    }
}"""


def simulate_rows():
    with tempfile.TemporaryDirectory() as folder:
        release = check_out(folder)
        for name, least in ("array", 4), ("tuned", 3):
            ratios = [
                on(release, changed_seconds, name) / on(ROOT, changed_seconds, name) for _ in range(REPEATS)
            ]
            figure = f"`simulate` of `{name}`, times faster than {RELEASE}"
            yield timed_against(figure, ratios, f"≥ {least}")


def simulating_s(board, change, recording):
    began = time.perf_counter()
    amf.simulate(board.replace({KEY: f"{400 + change}k"}), recording, "fast")
    return time.perf_counter() - began


@contextmanager
def opened(name, paths, page):
    """`analogmf workbench` in a process of its own, shown on `page`. Yields the board that it starts from."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--frequencies", "9,11,13,15,17,19,21,23", "--events", "2=13,3=21,4=17", "--no-browser"
        command = [sys.executable, "-m", "analogmf", "workbench", name, *paths, *options, "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page.goto(server.stdout.readline().split()[-1])
                click(page, "Save")
                expect(page.get_by_role("status")).to_contain_text("Saved as")
                page.evaluate(_WATCH)
                yield amf.load_board(Path(folder, "board.toml"))
            finally:
                server.kill()


def changing_s(page, change):
    page.evaluate("watch()")
    type_into(page, KEY, f"{500 + change}k")
    return page.evaluate("window.taken") / 1e3


def redrawing_s(page):
    page.wait_for_timeout(_SETTLING_MS)
    return page.evaluate("redraw()") / 1e3


def page_rows(name):
    paths = sorted(data("exoskeleton/subject10").glob("*_raw.fif"))[:2]
    recording, ratios, taken_s, growth = amf.read_recording(paths[0]), [], [], []
    with browser_page() as page, opened(name, paths, page) as board:
        for change in range(CHANGES):
            taken_s.append(changing_s(page, change))
            if change % 10 == 5:
                redraw_s = np.median([redrawing_s(page) for _ in range(REDRAWS)])
                page.wait_for_timeout(_SETTLING_MS)
                simulate_s = np.median([simulating_s(board, at, recording) for at in range(REPEATS)])
                ratios.append(np.median(taken_s[-5:]) / (2 * simulate_s + redraw_s))
        # The machine's own speed drifts over a run, so a new workbench takes turns with the used one.
        new = page.context.browser.new_page(viewport=page.viewport_size)
        with opened(name, paths, new):
            for change in range(CHANGES, CHANGES + PAIRS):
                pair_s = []
                for own in page, new:
                    own.wait_for_timeout(_SETTLING_MS)
                    pair_s.append(changing_s(own, change))
                growth.append(np.divide(*pair_s))
    figure = (
        f"`{name}`: from a change to the redrawn page, over the sum of two such `simulate` and one redraw"
    )
    yield timed_against(figure, ratios, "≤ 1")
    yield timed_against(
        f"`{name}`: a change after {CHANGES} others, over one on a new workbench", growth, "≤ 1.1"
    )


def main():
    publish(
        "workbench",
        "One changed value",
        f"Eight channels on five minutes of EEG, on `fast`, with a new `{KEY}` each time. `simulate` is in processor "
        f"time, from {REPEATS} alternating pairs of runs. The page is in Chromium, by the clock. A redraw "
        "shows the three plots, the schematic and the tables again, from what the browser already has. "
        f"The used workbench and the new one each have their own process and page, and take turns for {PAIRS} changes.",
        targets([*simulate_rows(), *page_rows("array"), *page_rows("tuned")]),
    )


if __name__ == "__main__":
    main()
