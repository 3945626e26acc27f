"""What one changed value costs: in `simulate` beside the first release, and on the workbench's page."""

import tempfile
import time

import numpy as np
from playwright.sync_api import expect

import analogmf as amf
from benchmarks.harness import data, publish, targets, timed_against
from benchmarks.release import RELEASE, ROOT, changed_seconds, check_out, on
from sim_tests.workbench.browsing import browser_page, field, type_into

REPEATS, CHANGES, KEY = 7, 200, "integrator.r_feedback"
_SETTLING_MS = 200
# The plots are let go last of all. Both times end with the frame after the one that paints them.
_WATCH = """() => {
    const page = Bokeh.documents[0], plot = [...page.all_models].findLast(model => model.type == "Figure")
    const drawn = () => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))
    const taken = async () => (await drawn(), performance.now() - window.began)
    addEventListener("keydown", () => window.began = performance.now(), true)
    plot.properties.hold_render.change.connect(() => plot.hold_render || window.finish?.(taken()))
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


def yardstick_s():
    began = time.perf_counter()
    sum(at * at for at in range(1_000_000))
    return time.perf_counter() - began


def page_rows(name):
    paths = sorted(data("exoskeleton/subject10").glob("*_raw.fif"))[:2]
    recordings, ratios, taken_s, paced = list(map(amf.read_recording, paths)), [], [], []
    board = amf.preset(name, [9, 11, 13, 15, 17, 19, 21, 23])
    with amf.open_workbench(board, recordings, "2=13,3=21,4=17") as bench, browser_page() as page:
        page.goto(bench.url)
        expect(field(page, KEY)).to_be_visible()
        page.evaluate(_WATCH)
        for change in range(CHANGES):
            page.evaluate("watch()")
            type_into(page, KEY, f"{500 + change}k")
            taken_s.append(page.evaluate("window.taken") / 1e3)
            paced.append(taken_s[-1] / yardstick_s())
            if change % 10 == 5:
                page.wait_for_timeout(_SETTLING_MS)
                redraw_s = page.evaluate("redraw()") / 1e3
                page.wait_for_timeout(_SETTLING_MS)
                simulate_s = np.median(
                    [simulating_s(bench.board, at, recordings[0]) for at in range(REPEATS)]
                )
                ratios.append(np.median(taken_s[-5:]) / (2 * simulate_s + redraw_s))
    figure = (
        f"`{name}`: from a change to the redrawn page, over the sum of two such `simulate` and one redraw"
    )
    yield timed_against(figure, ratios, "≤ 1")
    # The machine's own speed drifts over a run. The yardstick drifts with it, and knows nothing of earlier changes.
    growth = np.divide(paced[-40:], paced[:40])
    yield timed_against(f"`{name}`: the last 40 of {CHANGES} changes, over the first 40", growth, "≤ 1.1")


def main():
    publish(
        "workbench",
        "One changed value",
        f"Eight channels on five minutes of EEG, on `fast`, with a new `{KEY}` each time. `simulate` is in processor "
        f"time, from {REPEATS} alternating pairs of runs. The page is in Chromium, by the clock. A redraw "
        "shows the three plots, the schematic and the tables again, from what the browser already has. "
        "For the growth, each change's time is divided by that of a fixed loop run just after it.",
        targets([*simulate_rows(), *page_rows("array"), *page_rows("tuned")]),
    )


if __name__ == "__main__":
    main()
