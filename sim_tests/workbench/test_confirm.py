"""Confirm's verdict: the engines agree only where they light the same indicators and their outputs are close."""

from dataclasses import replace

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.core.targets import frequencies_of
from analogmf.engines.replay import Replayer
from analogmf.engines.traces import Traces
from analogmf.workbench.agreement import compare_runs
from analogmf.workbench.starting_point import on_model_subject, on_recordings
from analogmf.workbench.state import WorkbenchState
from sim_tests.workbench.test_state import NO_OVERRIDES

RATE_HZ, SAMPLES, DECISION_S = 100, 1000, 8.0


@pytest.fixture(scope="module")
def template():
    return amf.simulate(amf.preset("tuned", range(9, 17)), amf.Tone(13), "fast", duration_s=0.1)


def made_up(template, lit_spans, gain_of_first=1.0):
    """Return ten seconds of outputs at 1 V, with indicators lit over these (channel, first, last) samples."""
    lit = np.zeros((len(template.channels), SAMPLES), bool)
    for channel, first, last in lit_spans:
        lit[channel, first:last] = True
    volts = np.ones(lit.shape)
    volts[0] *= gain_of_first
    channels = [
        replace(channel, output_v=volts[index], lit=lit[index])
        for index, channel in enumerate(template.channels)
    ]
    stimulus = replace(template.stimulus, volts=np.zeros((1, SAMPLES)), rate_hz=RATE_HZ)
    return Traces("made up", template.circuit, stimulus, tuple(channels))


def compared(page, rerun):
    return compare_runs(page, rerun, 0, slice(0, SAMPLES), np.array([DECISION_S]))


@pytest.mark.parametrize(("error_v", "agrees"), [(0.09, True), (0.11, False)])
def test_a_self_paced_boards_idle_outputs_may_differ_by_a_hundredth_of_its_threshold(error_v, agrees):
    board = amf.preset("correlator", [13, 17]).with_pacing(is_self_paced=True)
    template = amf.simulate(board, amf.Tone(13), "fast", duration_s=0.1)
    rerun = replace(made_up(template, []), monitors={"threshold": np.full(SAMPLES, 10.0)})
    assert compared(made_up(template, [], 1 + error_v), rerun).agrees == agrees


@pytest.mark.parametrize(
    ("page", "rerun", "mismatches"),
    [
        pytest.param([(0, 300, 900)], [(0, 303, 898)], [], id="switching a moment apart"),
        pytest.param(
            [(0, 995, 1000)], [(1, 995, 1000)], [(9.95, (9,), (10,))], id="another, at the very end"
        ),
        pytest.param([], [(2, 500, 501)], [(5.0, (), (11,))], id="one sample in one engine"),
        pytest.param([(0, 300, 900)], [(0, 400, 900)], [(3.0, (9,), ())], id="a second late"),
        pytest.param([(0, 300, 802)], [(0, 300, 799)], [(8.0, (9,), ())], id="a moment apart, at a decision"),
    ],
)
def test_indicators_may_differ_only_while_both_switch_between_decisions(template, page, rerun, mismatches):
    result = compared(made_up(template, page), made_up(template, rerun))
    found = [
        (each.time_s, frequencies_of(each.page), frequencies_of(each.rerun)) for each in result.mismatches
    ]
    assert found == mismatches
    assert result.agrees == (not mismatches)


@pytest.mark.parametrize(("gain", "agrees"), [(1.01, True), (1.03, False), (np.nan, False)])
def test_one_wrong_output_among_eight_is_a_disagreement(template, gain, agrees):
    result = compared(made_up(template, [], gain), made_up(template, []))
    assert (result.agrees, result.worst.name) == (agrees, "9")
    assert result.difference == pytest.approx(gain - 1, nan_ok=True)


def confirmed(state, input_run, start_s, end_s):
    state.confirm(input_run, start_s, end_s)
    state.confirmation.join()
    return state.confirmation.result


def test_the_verdict_on_a_correlator_that_clips_follows_the_two_engines(ngspice, recorded, tmp_path):
    """A fast engine that does not model this clipping lights another indicator than ngspice on such a board."""
    recorded("jfpm12")
    dataset = amf.load_dataset("jfpm12", "1=9.25,2=11.25,11=12.75", "0.14:1.14", subjects=[1])
    start = on_recordings("correlator", dataset, None, None, None, **NO_OVERRIDES)
    state = WorkbenchState(start, tmp_path / "board.toml")
    state.change({"band.r_feedback": "100M"})
    input_run = start.open.runs[0]
    # The page is zoomed in on a part of the cycle in which no indicator is lit yet.
    result = confirmed(state, input_run, 0.2, 0.3)

    circuit = build_circuit(state.board)
    fast, spice = (
        Replayer(circuit, engine, jobs=1).traces(input_run.playback.feed) for engine in ("fast", "spice")
    )
    is_same = np.array_equal(fast.indicators[:, -1], spice.indicators[:, -1])
    assert np.array_equal(result.indicators, spice.indicators)
    assert (not result.mismatches) == is_same
    error = np.linalg.norm(fast.outputs - spice.outputs) / np.linalg.norm(spice.outputs)
    assert not result.agrees or (is_same and error < 0.03)


def test_ngspice_repeats_the_pages_run_where_a_late_start_would_shift_the_reference(ngspice, tmp_path):
    start = on_model_subject(amf.preset("paper", [13.1]), 0, **NO_OVERRIDES)
    state = WorkbenchState(start, tmp_path / "board.toml")
    result = confirmed(state, start.open.runs[0], 6.0, 6.5)
    page_v = state.now.traces(0, 0).outputs[:, np.rint(256 * result.time_s).astype(int)]
    assert np.linalg.norm(result.outputs_v - page_v) < 0.01 * np.linalg.norm(page_v)
