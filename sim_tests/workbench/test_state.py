"""The workbench without its page."""

from dataclasses import replace

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.core.preferred import next_preferred, next_trimmer
from analogmf.core.quantities import parse_quantity
from analogmf.engines.fast.engine import Feed
from analogmf.workbench import review
from analogmf.workbench.knobs import Focus, knobs_at, stages_of
from analogmf.workbench.starting_point import on_model_subject, on_recordings
from analogmf.workbench.state import WorkbenchState
from analogmf.workbench.thinning import COLUMNS, lit_spans, thinned
from sim_tests.export.boards import calibrated

NO_OVERRIDES = {"frequencies": None, "electrode": None, "changes": {}}
BOARDS = {
    "tuned": lambda: amf.preset("tuned", [13, 17]).replace({"selector.mode": "highest"}),
    "array": lambda: calibrated(3, (13, 17)),
    "correlator": lambda: amf.preset("correlator", [13, 17]),
}


@pytest.mark.parametrize("name", BOARDS)
@pytest.mark.parametrize("focus", [Focus(""), Focus("", 1, 0, False)], ids=["everywhere", "one place"])
def test_each_field_sets_its_own_parts_and_none_beyond(name, focus):
    circuit, stepped = build_circuit(BOARDS[name]()), set()
    for stage in stages_of(circuit):
        for knob in (each for each in knobs_at(circuit, replace(focus, stage=stage)) if each.shown):
            text = knob.stepped(1, "E96")
            changed = build_circuit(circuit.board.replace(dict.fromkeys(knob.keys, text)))
            values = {part.name: part.parameters.get("value") for part in changed.parts}
            assert [values[part.name] for part in knob.reached] == pytest.approx(
                [parse_quantity(text)] * len(knob.reached)
            )
            others = [part for part in circuit.parts if part.channel == 0 and knob.shown[0].channel == 1]
            assert all(values[part.name] == part.parameters.get("value") for part in others)
            stepped |= {part.name for part in knob.reached}
    passives = (part for part in circuit.parts if part.type.prefix in ("R", "RV", "C"))
    assert stepped == {part.name for part in passives if replace(focus, stage=part.stage).reaches(part)}


def test_steps_follow_the_series():
    assert [next_preferred(ohms, 1, "E12") for ohms in (4.7e3, 5e3, 8.2e3)] == [5.6e3, 5.6e3, 10e3]
    assert [next_preferred(farads, -1, "E6") for farads in (2.2e-6, 1e-7)] == [1.5e-6, 68e-9]
    assert [next_trimmer(5e3, way) for way in (1, -1)] == [10e3, 2e3]


@pytest.mark.parametrize("name", ["tuned", "array", "correlator"])
def test_every_preset_finds_the_model_subject_without_clipping(name, tmp_path):
    state = WorkbenchState(
        on_model_subject(amf.preset(name, [13, 17, 21]), 0, **NO_OVERRIDES), tmp_path / "board.toml"
    )
    assert (state.now.open + state.now.held_back).accuracy > 0.6
    assert not any(channel.clips for channel in state.now.traces(0, 0).channels)
    assert not [note for note in state.notes if "input.gain" in note]


@pytest.mark.parametrize(("board", "data"), [("array", "exoskeleton/subject03"), ("correlator", "jfpm12")])
def test_the_start_is_calibrated_without_the_held_back_trials_and_scores_as_in_compare(
    board, data, recorded, tmp_path
):
    if board == "array":
        dataset = amf.load_dataset(recorded(data), "1=rest,2=13,3=21,4=17")
    else:
        recorded(data)
        dataset = amf.load_dataset(data, window="0.14:1.14", subjects=[2])
    start = on_recordings(board, dataset, None, None, None, **NO_OVERRIDES)
    state, held_back = WorkbenchState(start, tmp_path / "board.toml"), len(start.held_back.shown)
    # Its last fold is fitted on the same trials.
    own = amf.compare(dataset, detectors=[board], jobs=1).detectors[board]
    assert np.array_equal(state.now.held_back.chosen, own.scores[-held_back:, -1].argmax(axis=1))
    state.save()
    whole = amf.compare(dataset, detectors=[str(state.save_path)], jobs=1).detectors[str(state.save_path)]
    both = state.now.open + state.now.held_back
    assert (both.accuracy, both.lamp_accuracy) == pytest.approx((whole.accuracy, whole.lamp_accuracy))


def test_a_channel_that_no_trial_shows_stays_on_the_board(subject3, tmp_path):
    board = amf.preset("tuned", [11, 13, 17, 21])
    start = on_recordings(board, subject3, "2=13,3=21,4=17", None, None, **NO_OVERRIDES)
    state = WorkbenchState(start, tmp_path / "board.toml")
    assert state.board.frequencies == board.frequencies
    compared = amf.compare(subject3, "2=13,3=21,4=17", detectors={"own": state.board}, jobs=1).detectors[
        "own"
    ]
    assert (state.now.open + state.now.held_back).accuracy == pytest.approx(compared.accuracy)


def test_the_notes_of_every_scored_run_are_shown(tmp_path):
    start = on_model_subject(amf.preset("correlator", [13, 17]), 0, **NO_OVERRIDES)

    def noted(trials, note):
        *others, last = trials.runs
        feed = Feed(replace(last.playback.feed.stimulus, notes=(note,)))
        return replace(trials, runs=(*others, replace(last, playback=replace(last.playback, feed=feed))))

    sets = {"open": noted(start.open, "Open."), "held_back": noted(start.held_back, "Held back.")}
    state = WorkbenchState(replace(start, **sets), tmp_path / "board.toml")
    assert ("Open." in state.notes, "Held back." in state.notes) == (True, False)
    state.score_held_back()
    assert "Held back." in state.notes


def test_thinning_keeps_every_peak_and_at_last_every_sample():
    time_s, volts = np.arange(100_000) / 100, np.zeros((1, 100_000))
    volts[0, [12_345, 99_999]] = 3, -2
    _, few = thinned(time_s, volts, 0, 1000)
    assert (few.size, few.max(), few.min()) == (2 * COLUMNS, 3, -2)
    assert thinned(time_s, volts, 123.445, 123.455)[1].tolist() == [[0, 3, 0]]
    spans = lit_spans(np.arange(4.0), np.array([[1, 1, 0, 0], [0, 1, 0, 1]], bool))
    assert np.transpose(spans).tolist() == [[0, 0, 2], [1, 1, 2], [1, 3, 3]]


def test_save_keeps_every_file_that_it_did_not_write(tmp_path):
    target = tmp_path / "board.toml"
    start = on_model_subject(amf.preset("tuned", [13]), 0, **NO_OVERRIDES)
    state, other = WorkbenchState(start, target), WorkbenchState(start, target)

    def kept():
        return [path.read_bytes() for path in sorted(tmp_path.glob("board-earlier-*.toml"))]

    target.write_bytes(b"# Yesterday's \xb5F.")
    state.save()
    assert "kept as board-earlier-1.toml" in state.report
    state.change({"integrator.c": "1u"})
    state.save()
    assert (kept(), "kept" in state.report) == ([b"# Yesterday's \xb5F."], False)

    target.write_bytes(edited := target.read_bytes() + b"# Edited.\n")
    state.save()
    ours = target.read_bytes()
    other.save()
    assert kept() == [b"# Yesterday's \xb5F.", edited, ours]
    assert amf.load_board(target).get("integrator.c") == 2.2e-6


def test_a_save_that_changes_nothing_does_not_make_the_opened_file_the_workbenchs(tmp_path):
    target = tmp_path / "board.toml"
    amf.save_board(amf.preset("tuned", [13]), target)
    opened = target.read_text()
    state = WorkbenchState(on_model_subject(target, 0, **NO_OVERRIDES), target, opened)
    state.save()
    assert list(tmp_path.iterdir()) == [target]
    state.change({"integrator.c": "1u"})
    state.save()
    assert (tmp_path / "board-earlier-1.toml").read_text() == opened


@pytest.fixture
def cued(tmp_path):
    start = on_model_subject(amf.preset("correlator", [13]), 0, **NO_OVERRIDES)
    return WorkbenchState(start, tmp_path / "board.toml")


def faults_at(state, stage):
    """Finish the review, and return the rules beside each field of a stage that has any."""
    state.reviewer.work(np.inf)
    knobs = knobs_at(state.now.circuit, Focus(stage))
    found = {
        knob.name: state.reviewer.latest.faults_at(knob, is_changed=knob.name in state.changes)
        for knob in knobs
    }
    return {name: [fault.rule for fault in faults] for name, faults in found.items() if faults}


def test_the_review_is_checks_and_a_broken_rule_stays_with_the_value_that_broke_it(cued):
    # The starting board's review is under way when the change comes.
    cued.reviewer.work(0)
    cued.change({"mid_rail.r": "1G"})
    assert not cued.reviewer.is_done
    assert faults_at(cued, "mid_rail")["mid_rail.r"] == ["settling", "stock values"]
    checked = {
        each.rule: each.worst
        for each in amf.check(cued.board, spice=False).outcomes
        if each.basis != "ngspice"
    }
    assert {rule: finding.worst for rule, finding in cued.reviewer.latest.findings.items()} == checked

    cued.change({"integrator.r_in": "47k"})
    assert faults_at(cued, "integrator") == {}
    assert "settling" in faults_at(cued, "mid_rail")["mid_rail.r"]
    cued.undo()
    cued.undo()
    assert faults_at(cued, "mid_rail") == {}


def test_a_rule_that_raises_is_reported_and_is_no_pass(cued, monkeypatch):
    monkeypatch.setattr(review, "calculated_readings", lambda circuit: 1 / 0)
    cued.reviewer.work(np.inf)
    assert "ZeroDivisionError" in cued.reviewer.latest.error
    assert cued.reviewer.latest.rules("pass") == []


def test_a_part_that_the_boards_mode_lacks_has_no_field():
    def names(board):
        return {knob.name for knob in knobs_at(build_circuit(board), Focus("integrator"))}

    board = amf.preset("correlator", [13])
    assert "integrator.r_reset" in names(board) - names(board.with_pacing(is_self_paced=True))


def test_a_condition_of_one_electrode_leaves_the_others_as_they_are():
    board = amf.preset("standalone").replace({"scalp.offsets": [0.1, -0.1], "scalp.impedance": {"Oz": "30k"}})
    for condition, value in zip(board.family.conditions(board, 2), (1e-6, 0.5, 1e6), strict=True):
        board = board.replace(condition.changes(value))
    by_electrode = [
        [condition.value for condition in board.family.conditions(board, row)] for row in range(4)
    ]
    assert by_electrode == [[1e-6, 0.1, 30e3], [1e-6, -0.1, 10e3], [1e-6, 0.5, 1e6], [1e-6, -0.1, 10e3]]


@pytest.mark.slow
def test_a_self_paced_boards_held_back_trials_score_as_in_compare(recorded, tmp_path):
    recorded("jfpm12")
    dataset = amf.load_dataset("jfpm12", window="0:4", subjects=[2], idle="4-12")
    start = on_recordings("standalone", dataset, None, None, None, **NO_OVERRIDES)
    own = WorkbenchState(start, tmp_path / "board.toml").now.held_back.selections
    compared = amf.compare(dataset, detectors=["standalone"], self_paced=True, jobs=1).detectors["standalone"]
    # Its last fold is fitted on the same trials.
    trials = len(own.first)
    assert own.hit_rate > 0.5
    assert np.array_equal(own.first, compared.self_paced.first[-trials:])
    assert np.array_equal(own.first_s, compared.self_paced.first_s[-trials:], equal_nan=True)
