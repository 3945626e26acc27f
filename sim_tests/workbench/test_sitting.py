"""A day at the workbench, in a real browser on a small laptop: reloads, absurd values, saving and reopening."""

import re
import threading

import numpy as np
import pytest
from playwright.sync_api import expect

import analogmf as amf
from analogmf.workbench import confirming
from sim_tests.correlator.test_phases import EVENTS, WINDOW, session
from sim_tests.workbench.browsing import click, drawn, faultless_page, field, headline, reviewed, type_into

# What a browser leaves of a screen of 1366 × 768.
WINDOW_PX = 1366, 650


@pytest.fixture(scope="module")
def tab():
    with faultless_page(*WINDOW_PX) as opened:
        yield opened


@pytest.fixture(scope="module")
def correlator(tmp_path_factory):
    with amf.open_workbench(
        "correlator", frequencies=[13, 17], folder=tmp_path_factory.mktemp("saved")
    ) as bench:
        yield bench


@pytest.fixture
def page(tab, correlator):
    """The correlator's page, which is loaded only if another has replaced it. Any change is undone afterwards."""
    if not tab.url.startswith(correlator.url):
        tab.goto(correlator.url)
    yield tab
    with correlator.state.lock:
        while correlator.state.history:
            correlator.state.undo()


def menu(page, title):
    return page.get_by_role("combobox", name=title, exact=True)


def choose(page, title, label):
    menu(page, title).select_option(label=label)


def smallest_text_px(page):
    sizes = "texts => texts.map(text => text.getAttribute('font-size') * text.getScreenCTM().a)"
    return min(page.locator("figure text").evaluate_all(sizes))


@pytest.mark.parametrize("stage", ["Sequencer", "Integrator"])
def test_a_large_schematic_can_be_read_and_zoomed(page, stage):
    choose(page, "Stage", stage)
    expect(page.locator("figure").first).to_have_attribute("aria-label", re.compile(stage, re.IGNORECASE))
    usual_px = smallest_text_px(page)
    assert usual_px >= 9
    picture = page.locator("figure svg").first
    usual_width = picture.get_attribute("width")
    choose(page, "Zoom", "200 %")
    expect(picture).not_to_have_attribute("width", usual_width)
    assert smallest_text_px(page) == pytest.approx(2 * usual_px, rel=0.01)
    # It scrolls within its frame, and does not widen the page.
    assert page.evaluate("document.documentElement.scrollWidth") <= WINDOW_PX[0]
    choose(page, "Zoom", "100 %")
    expect(picture).to_have_attribute("width", usual_width)


@pytest.mark.parametrize(
    ("stage", "key", "text", "rule"),
    [
        ("Clock", "clock.c_load", "1u", "crystal"),
        ("Mid rail", "mid_rail.r", "1G", "settling"),
        ("Integrator", "integrator.r_reset", "100M", "reset"),
    ],
)
def test_an_absurd_value_shows_the_rule_that_fails_beside_its_field(page, stage, key, text, rule):
    choose(page, "Stage", stage)
    type_into(page, key, text)
    expect(field(page, key)).to_contain_text(f"Fails on {rule}")
    expect(headline(page, "rules")).to_contain_text(rule)
    click(page, "Undo")
    expect(headline(page, "rules")).to_contain_text("No failure")
    expect(field(page, key)).not_to_contain_text("Fails")


def test_the_accuracy_and_the_power_stay_in_view_while_a_value_is_changed(page, correlator):
    choose(page, "Stage", "Integrator")
    reviewed(page)
    accuracy = headline(page, "lamp_accuracy")
    before = accuracy.inner_text()
    # The outputs then stay far below the threshold.
    type_into(page, "integrator.r_in", "10M")
    expect(accuracy).to_have_text("0.0 %")
    assert before != "0.0 %"
    for shown in accuracy, field(page, "integrator.r_in"):
        expect(shown).to_be_in_viewport(ratio=1)
    page.evaluate("scrollTo(0, 1e4)")
    assert page.evaluate("scrollY") > 300
    expect(accuracy).to_be_in_viewport(ratio=1)

    # Two resistors of 10 Ω across the supply take V² / 20 Ω, which is far more than all the rest.
    choose(page, "Stage", "Mid rail")
    type_into(page, "mid_rail.r", "10")
    expect(field(page, "mid_rail.r")).to_contain_text("was")
    reviewed(page)
    more_w = correlator.board.get("supply.positive") ** 2 / 20
    shown_w = float(headline(page, "power").inner_text().removesuffix(" mW")) / 1e3
    assert shown_w == pytest.approx(correlator.state.reviewer.start.power_w + more_w, rel=0.01)


def test_a_reload_keeps_the_channel_and_the_run_in_ngspice(page, correlator, ngspice, monkeypatch):
    may_end = threading.Event()
    compare_runs = confirming.compare_runs
    monkeypatch.setattr(confirming, "compare_runs", lambda *runs: may_end.wait(90) and compare_runs(*runs))
    choices = {"Channel": "17 Hz", "Stage": "Band"}
    for title, value in choices.items():
        choose(page, title, value)
    menu(page, "Run").select_option(index=2)
    expect(field(page, "band.r_in")).to_be_visible()
    click(page, "Confirm in ngspice")
    expect(page.get_by_role("status")).to_contain_text("ngspice is running")

    page.reload()
    for title, value in choices.items():
        expect(menu(page, title)).to_have_value(value)
    expect(page.locator("progress")).to_be_visible()
    may_end.set()
    expect(page.get_by_role("status")).to_contain_text("The engines agree")
    expect(page.get_by_role("status")).to_contain_text("checked run 3 from")
    assert len(drawn(page, "outputs ngspice")[1]) == 2


@pytest.mark.slow
def test_the_export_of_a_saved_uncalibrated_correlator_says_so(page, correlator, cli, tmp_path):
    click(page, "Save")
    expect(page.get_by_role("status")).to_contain_text("Saved as")
    assert cli("export", correlator.state.save_path, "-o", tmp_path).code == 0
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_text("image.hex is not calibrated").first).to_be_visible()


def test_a_saved_board_reopens_in_its_folder_with_a_warning_on_the_held_back_trials(tab, tmp_path):
    dataset = amf.load_dataset([session(1), session(2)], EVENTS, WINDOW)
    saved = tmp_path / "board.toml"
    warning = tab.get_by_text("the held-back trials were seen")
    with amf.open_workbench("correlator", dataset, folder=tmp_path) as first:
        tab.goto(first.url)
        click(tab, "Save")
        expect(tab.get_by_role("status")).to_contain_text("Saved as")
        expect(tab.get_by_text("was calibrated on the open trials")).to_be_visible()
        expect(warning).to_have_count(0)
    yesterday = saved.read_bytes()

    with amf.open_workbench(saved, dataset, folder=tmp_path) as second:
        # An address from another board may name choices that this one lacks.
        tab.goto(f"{second.url}?channel=7&stage=%3Cb%3E&run=-1&zoom=nan")
        expect(warning).to_be_visible()
        click(tab, "Score the held-back trials")
        expect(tab.get_by_text("may have seen the held-back trials")).to_be_visible()
        type_into(tab, "integrator.r_in", "47k")
        expect(field(tab, "integrator.r_in")).to_contain_text("was")
        click(tab, "Save")
        expect(tab.get_by_role("status")).to_contain_text("kept as board-earlier-1.toml")
    assert (tmp_path / "board-earlier-1.toml").read_bytes() == yesterday
    assert amf.load_board(saved) == first.board.replace({"integrator.r_in": "47k"})


def source(page, name, column):
    script = "([name, column]) => Array.from(Bokeh.documents[0].get_model_by_name(name).data[column])"
    return page.evaluate(script, [name, column])


def slide(page, title, key):
    page.locator(".bk-CategoricalSlider", has_text=title).get_by_role("slider").press(key)


@pytest.mark.slow
def test_the_standalone_shows_its_selections_and_its_sliders_move_the_headroom(tab, tmp_path):
    with amf.open_workbench("standalone", frequencies=[13, 17], folder=tmp_path) as bench:
        tab.goto(f"{bench.url}?run={bench.state.now.open.selections.is_hit.argmax()}")
        expect(headline(tab, "false_per_hour")).to_have_text("0 (0 to 1,107)")  # −ln 0.025 in 12 s
        expect(headline(tab, "reaction_s")).to_have_text(re.compile(r"\d\.\d\d s"))
        expect(headline(tab, "lamp_accuracy")).to_have_count(0)

        # The one mark lies within the trial, on the watched output and above the threshold.
        (time_s,), (threshold_v,) = drawn(tab, "threshold now")
        (mark_s,), (mark_v,) = (source(tab, "selections now", axis) for axis in "xy")
        assert source(tab, "trials", "left")[0] < mark_s < source(tab, "trials", "right")[0]
        assert source(tab, "selections now", "colour") == source(tab, "trials", "colour")
        assert 0 < np.interp(mark_s, time_s, threshold_v) < mark_v

        # An offset passes at a gain of one, less the eighth of it that the bias drive takes from every input.
        def headroom_v(node):
            return float(tab.locator(f'[data-headroom="{node}"] b').inner_text().removesuffix(" V"))

        status = tab.get_by_role("status")
        choose(tab, "Electrode", bench.board.electrodes[1])
        for _ in range(2):
            slide(tab, f"Offset of {bench.board.electrodes[1]}", "End")
            expect(status).to_contain_text("Changed: scalp.offsets = 0,1,0,")
            assert headroom_v("amplifier.e2.out") == pytest.approx(1.5 - 7 / 8, abs=0.04)
            click(tab, "Undo")
            expect(status).to_contain_text("Undid")

        slide(tab, "Hum", "End")
        expect(tab.locator('[data-headroom="bias.drive.out"] b')).to_have_text("clips")
        expect(headline(tab, "rules")).to_contain_text("bias drive")
        click(tab, "Undo")
        expect(status).to_contain_text("Undid the change scalp.mains_current")

        slide(tab, "Impedance", "End")
        expect(status).to_contain_text(f"scalp.impedance.{bench.board.electrodes[1]} = 1e12")
        expect(tab.locator(".bk-CategoricalSlider").last).to_contain_text("off")
        expect(tab.locator("[data-headroom] .error").first).to_have_text("clips")
        expect(headline(tab, "hit_rate")).to_have_text("0.0 %")
        assert source(tab, "bad signal", "left")
        slide(tab, "Hum", "Home")
        expect(status).to_contain_text("scalp.mains_current = 0")
