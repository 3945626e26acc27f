"""What one changed value costs on the workbench's page, and whether that grows with use."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from unittest.mock import patch

import numpy as np
from playwright.sync_api import expect

import analogmf as amf
from analogmf.eeg.datasets.options import DatasetOptions
from analogmf.workbench.state import BoardVersion
from benchmarks.harness import EVENTS, data, median_and_range, publish, targets, timed_against, times_s
from sim_tests.workbench.browsing import browser_page, click, reviewed, type_into

CHANGES, PAIRS, KEY = 200, 40, "integrator.r_feedback"
FREQUENCIES = 9, 11, 13, 15, 17, 19, 21, 23
TURNS = 15
EPOCH_EVENTS = (
    "2=11.25,5=11.75,8=12.25,11=12.75,3=13.25,6=13.75,9=14.25,12=14.75,1=rest,4=rest,7=rest,10=rest"
)
# Four of each person's five blocks are open, and a block has twelve trials of 4 s.
OPEN_EPOCHS_S = 2 * 4 * 12 * 4
_SETTLING_MS = 200
# The status line is the last thing that a change sends. The time ends with the frame after the last plot is painted.
_WATCH = """() => {
    const page = Bokeh.documents[0], frame = () => new Promise(requestAnimationFrame)
    const models = type => [...page.all_models].filter(model => model.type == type)
    const plots = models("Figure").map(model => Bokeh.index.get_one(model))
    const status = models("Div").find(model => model.text.includes("Saved as"))
    const taken = async () => {
        await new Promise(setTimeout)
        await Promise.all(plots.map(plot => plot.ready))
        await frame()
        return performance.now() - window.began
    }
    addEventListener("keydown", () => window.began = performance.now(), true)
    status.properties.text.change.connect(() => window.finish?.(taken()))
    window.watch = () => { window.taken = new Promise(finish => window.finish = finish) }
}"""


def watch(page, url):
    page.goto(url)
    click(page, "Save")
    expect(page.get_by_role("status")).to_contain_text("Saved as")
    page.evaluate(_WATCH)


@contextmanager
def opened(name, paths, page):
    """Run `analogmf workbench` in a process of its own, and show it on `page`."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--frequencies", ",".join(map(str, FREQUENCIES)), "--events", EVENTS, "--no-browser"
        command = [sys.executable, "-m", "analogmf", "workbench", name, *paths, *options, "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                watch(page, server.stdout.readline().split()[-1])
                yield
            finally:
                server.kill()


def changing_s(page, key, text):
    page.evaluate("watch()")
    type_into(page, key, text)
    return page.evaluate("window.taken") / 1e3


def settle(page):
    reviewed(page)
    page.wait_for_timeout(_SETTLING_MS)


def two_recordings():
    """Five minutes of open trials, and as many to hold back."""
    return sorted(data("exoskeleton/subject10").glob("*_raw.fif"))[:2]


def on_recordings(name, frequencies):
    """The arguments of `open_workbench`, and the open trials' EEG for `simulate`."""
    paths = two_recordings()
    opening = {"board": name, "recordings": paths, "events": EVENTS, "frequencies": frequencies}
    return opening, amf.read_recording(paths[0])


def on_epochs(name):
    """The same for two people's epochs, of which `simulate` gets as many as are open, end to end."""
    options = DatasetOptions(layout="jfpm12", subjects="1,2")
    dataset = amf.load_dataset(data("jfpm12"), EPOCH_EVENTS, window=(0, 4), options=options)
    first = dataset.recordings[0]
    samples = np.hstack([recording.samples for recording in dataset.recordings])
    joined = replace(first, samples=samples[:, : round(OPEN_EPOCHS_S * first.rate_hz)], events=())
    return {"board": name, "recordings": dataset}, joined


def cost_rows(label, opening, recording, key, first_ohms):
    """Time a change in turns with `simulate`, and with a redraw: the same kind of change, simulated beforehand."""
    texts = (f"{first_ohms * (1 + step / 100):.0f}" for step in count(1))
    turns_s = []
    with (
        tempfile.TemporaryDirectory() as folder,
        amf.open_workbench(**opening, folder=folder) as bench,
        browser_page() as page,
    ):
        watch(page, bench.url)
        # The first turn compiles the loops of `simulate`, and is left out.
        for _ in range(TURNS + 1):
            settle(page)
            change_s = changing_s(page, key, next(texts))
            began_s = time.perf_counter()
            reviewed(page)
            rules_s = time.perf_counter() - began_s
            settle(page)
            began_s = time.perf_counter()
            amf.simulate(bench.board, recording, "fast")
            simulate_s = time.perf_counter() - began_s
            text = next(texts)
            simulated = BoardVersion(
                bench.board.replace({key: text}), bench.state.starting_point, bench.state.now
            )
            with patch("analogmf.workbench.state.BoardVersion", return_value=simulated):
                redraw_s = changing_s(page, key, text)
            page.wait_for_timeout(_SETTLING_MS)
            hurried_s = changing_s(page, key, next(texts))
            turns_s.append((change_s, simulate_s, redraw_s, hurried_s, rules_s))
        page.close()
        version_s, simulated_s = times_s(
            lambda: bench.state.change({key: next(texts)}),
            lambda: amf.simulate(bench.board, recording, "fast"),
            repeats=TURNS,
        )
    ratio = version_s / simulated_s
    change_s, simulate_s, redraw_s, hurried_s, rules_s = np.transpose(turns_s[1:])
    for what, seconds in (
        ("for one `simulate`", simulate_s),
        ("for one redraw", redraw_s),
        ("from a change to the redrawn plots and scores", change_s),
        ("from then until the design rules are shown", rules_s),
    ):
        yield [f"{label}: seconds {what}", median_and_range(seconds), "–", "–"]
    yield [
        f"{label}: a new version's processor time, over that of `simulate`",
        median_and_range(ratio),
        "–",
        "–",
    ]
    allowed_s = 2 * simulate_s + redraw_s
    yield timed_against(f"{label}: a change, over two `simulate` and one redraw", change_s / allowed_s, "≤ 1")
    yield timed_against(
        f"{label}: the same, while the last change's rules are applied", hurried_s / allowed_s, "≤ 1"
    )


def page_rows(name):
    paths = two_recordings()
    growth = []
    with browser_page() as used, opened(name, paths, used):
        for change in range(CHANGES):
            changing_s(used, KEY, f"{500 + change}k")
        # The machine's own speed drifts over a run, so a new workbench takes turns with the used one.
        new = used.context.browser.new_page(viewport=used.viewport_size)
        with opened(name, paths, new):
            for change in range(CHANGES, CHANGES + PAIRS):
                pair_s = []
                for page in used, new:
                    settle(used)
                    settle(new)
                    pair_s.append(changing_s(page, KEY, f"{500 + change}k"))
                growth.append(np.divide(*pair_s))
    yield timed_against(
        f"`{name}`: a change after {CHANGES} others, over one on a new workbench", growth, "≤ 1.1"
    )


def main():
    publish(
        "workbench",
        "One changed value",
        "Five minutes of EEG on `fast`, with a new resistor in the integrators each time. `standalone` has the "
        "recording's three channels, and the others have eight. On epochs it has eight too, and 96 trials of `jfpm12`, "
        "each of 4 s after 12 s of idle EEG; `simulate` gets the trials alone. The page is in Chromium. Times are by "
        f"the clock, and the things that are compared take {TURNS} turns. A redraw is a change whose board was "
        "simulated beforehand. A used workbench and a new one each have their own process and page, and take "
        f"{PAIRS} turns.",
        targets(
            [
                *cost_rows("`tuned`", *on_recordings("tuned", FREQUENCIES), KEY, 500e3),
                *cost_rows(
                    "`standalone`", *on_recordings("standalone", (13, 17, 21)), "integrator.r_in", 33e3
                ),
                *cost_rows("`standalone` on epochs", *on_epochs("standalone"), "integrator.r_in", 33e3),
                *page_rows("array"),
                *page_rows("tuned"),
            ]
        ),
    )


if __name__ == "__main__":
    main()
