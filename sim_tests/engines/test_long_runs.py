"""A long run is worked out in pieces, and a lone board's stages run side by side. Neither may change a result."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.core.limits import MAX_DURATION_S
from analogmf.eeg.resample import upsample
from analogmf.engines import ideal
from analogmf.engines.detail import Detail
from analogmf.engines.difference import relative_error
from analogmf.engines.fast.engine import Feed, read_boards
from analogmf.engines.fast.kernel import Program
from analogmf.engines.fast.pack import Pack
from analogmf.engines.fast.played import sample_weights
from analogmf.engines.interpolation import interpolated
from analogmf.engines.recurrences import FilterStates
from analogmf.engines.replay import Playback, replay
from analogmf.engines.stacks import alike
from analogmf.engines.stimulus import Stimulus, _check_size
from analogmf.signals.primitives import Filter, Played
from analogmf.studies.simulate import study_simulation


def noise(board, duration_s, rate_hz=512.0):
    shape = (len(board.electrodes), round(duration_s * rate_hz))
    return Stimulus(np.random.default_rng(0).normal(0, 0.03, shape), rate_hz)


def under_triangles(line, rate_hz, first, count):
    """Return the line's mean under each sample's triangle, by the midpoint rule."""
    offsets = (np.arange(20_000) + 0.5) / 10_000 - 1
    time_s = (first + np.arange(count)[:, None] + offsets) / rate_hz
    levels = line.levels[np.floor(time_s * line.rate_hz).astype(int) % len(line.levels)]
    return np.average(levels, axis=1, weights=1 - abs(offsets))


def through_the_kernel(lines, rate_hz, first, count):
    """Return the samples of a program that only plays these lines, of shape (lines, count)."""
    program = Program()
    for index, line in enumerate(lines):
        program.read(program.address("played", line), index)
    pack = Pack({0: program}, 1, 0, 0, rate_hz)
    read_at = np.append(first + np.arange(count), -1)
    taken = np.empty((count, len(lines), pack.width), np.float32)
    weights = sample_weights(pack.played.timings, first, first + count)
    arrays = (read_at, taken, pack.played.tables, weights)
    pack.kernel(None, None, None, None, *(array.ctypes.data for array in arrays), first, first + count)
    return taken[..., 0].T


@pytest.mark.parametrize("first", [0, 14_000_003])
@pytest.mark.parametrize("rate_hz", [400.0, 1024.0, 1198.82, 8192.0])
def test_played_lines_of_several_clocks_are_their_means_under_each_triangle(rate_hz, first):
    random = np.random.default_rng(0)
    lines = [Played(random.random(steps), hz) for steps, hz in [(37, 1024.0), (3, 2048.0)] * 9]
    sampled = dict(zip(lines, through_the_kernel(lines, rate_hz, first, 50), strict=True))
    for line in lines[:2] + lines[-2:]:
        expected = under_triangles(line, rate_hz, first, 50)
        assert sampled[line] == pytest.approx(expected, abs=3e-4)
        assert line.sampled(rate_hz, first, 50) == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("shape", [(2, 10), (1, 33), (3, 2, 201)])
@pytest.mark.parametrize("factor", [1, 2, 16])
def test_any_piece_of_an_input_is_interpolated_as_scipy_does_the_whole(shape, factor):
    volts = np.random.default_rng(0).normal(1.0, 1.0, shape)
    whole = upsample(volts, factor).T
    count = len(whole)
    for first, end in (0, count), (0, 1), (count // 3, count // 2), (count - 1, count):
        assert interpolated(volts, factor, first, end) == pytest.approx(whole[first:end], abs=1e-12)


@pytest.mark.parametrize("poles", [[-60, -600], [-30 + 200j, -30 - 200j, -100]])
def test_a_filter_in_pieces_follows_scipys_continuous_one(poles):
    a, b, c, d = signal.zpk2ss([0], poles, 100)
    time_s = np.arange(4000) / 8000
    volts = np.sin(2 * np.pi * 20 * time_s) * time_s
    states = FilterStates(Filter(Played(np.ones(1), 1.0), a[None], b.T, c, d[0]), 8000)
    pieces = [(c[0] @ states.basis @ states(piece)).real for piece in np.split(volts, [1, 3, 1700])]
    assert relative_error(np.concatenate(pieces), signal.lsim((a, b, c, d), volts, time_s)[1]) < 1e-4


@pytest.mark.parametrize(("preset", "periods"), [("correlator", None), ("array", None), ("paper", 3)])
def test_the_ideal_engine_gives_the_same_wherever_its_pieces_end(preset, periods, monkeypatch):
    circuit = build_circuit(amf.preset(preset, [13, 17]))
    whole = amf.simulate(circuit, amf.Subject(13), "ideal", duration_s=3.5, periods=periods)
    # The correlator's first reset begins just before the ninth of these pieces ends.
    monkeypatch.setattr(ideal, "_PIECE_SAMPLES", 92)
    pieces = amf.simulate(circuit, whole.stimulus, "ideal", periods=periods)
    assert whole.indicators.any()
    assert pieces.outputs == pytest.approx(whole.outputs, abs=1e-9)
    assert np.array_equal(pieces.indicators, whole.indicators)


@pytest.mark.parametrize("frequencies", [[13, 17, 21], [11, 13, 15, 17, 21]])
def test_a_lone_correlator_gives_what_it_does_among_other_boards(frequencies):
    """From four channels on, a lone board's selector is cut into a program for each."""
    board = amf.preset("correlator", frequencies)
    stimulus = noise(board, 20, 750.0)
    alone = amf.simulate(board, stimulus, "fast")
    among = read_boards(replace(behaviour_of(alone.circuit), boards=2), Feed(stimulus), stimulus.time_s)
    assert alone.indicators.any(axis=1).sum() > 1
    assert among.outputs[1] == pytest.approx(alone.outputs, abs=1e-5)
    assert np.array_equal(among.lit[1], alone.indicators)


def test_runs_that_fill_a_vector_give_what_each_does_alone():
    board = amf.preset("correlator", [13, 17])
    circuit = build_circuit(board)
    volts = noise(board, 12).volts
    runs = [
        Playback(Feed(Stimulus(np.roll(volts, 100 * run, 1), 512.0)), np.array([11.0])) for run in range(17)
    ]
    stimuli = [run.feed.stimulus for run in runs]
    assert list(map(len, alike(stimuli, [0] * 17, 16, is_padded=True))) == [16, 1]
    together = replay(circuit, runs).outputs_v[0]
    for run in 0, 15, 16:
        assert together[run] == pytest.approx(replay(circuit, [runs[run]]).outputs_v[0, 0], abs=1e-5)
    assert np.ptp(together, axis=0).min() > 1e-2


def test_a_report_keeps_less_and_states_the_difference_of_the_whole_runs(monkeypatch):
    monkeypatch.setattr(ideal, "_PIECE_SAMPLES", 300)
    study = study_simulation(amf.preset("correlator", [13, 17, 21]), amf.Subject(17), "fast")
    full = study.full_traces()
    perfect = amf.simulate(full.circuit, full.stimulus, "ideal")
    assert np.array_equal(study.traces.outputs, full.outputs)
    assert "band.e8.pos" in full.channel(17).nodes.keys() - study.traces.channel(17).nodes.keys()
    assert study.ideal.reference_v == pytest.approx(perfect.outputs[1], abs=1e-6)
    assert study.ideal.difference == pytest.approx(relative_error(full.outputs, perfect.outputs))
    assert study.ideal.probed_difference == pytest.approx(relative_error(full.outputs[1], perfect.outputs[1]))


def test_a_report_holds_its_input_in_single_precision_and_loses_nothing_by_it():
    board = amf.preset("correlator", [13, 17, 21])
    stimulus = noise(board, 20, 750.0)
    full = amf.simulate(board, stimulus, "fast")
    kept = amf.simulate(board, stimulus, "fast", detail=Detail.REPORT)
    assert full.stimulus is stimulus
    assert kept.stimulus.volts.nbytes == stimulus.volts.nbytes / 2
    assert relative_error(kept.outputs, full.outputs) < 1e-5
    assert np.array_equal(kept.indicators, full.indicators)


def test_the_limits_allow_four_hours_of_the_correlator_and_refuse_more():
    board = amf.preset("correlator")
    _check_size(board, MAX_DURATION_S, 1023.0)
    with pytest.raises(amf.InputError, match="seconds is above the limit"):
        _check_size(board, MAX_DURATION_S + 1, 512.0)
