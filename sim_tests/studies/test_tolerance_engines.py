"""The same study wherever it runs, and the same boards in both engines."""

import numpy as np
import psutil
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.engines.fast.engine import Feed, read_boards
from analogmf.engines.spice.engine import SpiceBoard
from analogmf.engines.spice.session import Session
from analogmf.engines.stimulus import recorded_stimulus
from analogmf.studies.tolerance import measuring
from analogmf.studies.tolerance.boards import built_circuit
from sim_tests.dask_cluster import dask_cluster


@pytest.fixture(scope="module")
def run():
    """A study of many small tasks, as everything that it finds."""

    def findings(**options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(measuring, "TASK_CHANNELS", 160)
            found = amf.tolerance(amf.preset("paper", [13]), runs=320, seed=7, reruns=0, **options)
        values = [
            {name: each.tobytes() for name, each in lot.values.items()}
            for lot in (found.untrimmed, found.trimmed)
        ]
        return values, found.ranking, found.corners

    findings.alone = findings(jobs=1)
    return findings


def killing_once(victim):
    """A progress function that kills a worker when the first task is done."""

    def progress(done):
        if not progress.killed:
            progress.killed = True
            victim().kill()

    progress.killed = False
    return progress


def test_two_jobs_find_the_same_although_one_is_killed(run):
    def worker():
        return next(
            child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())
        )

    progress = killing_once(worker)
    assert run(jobs=2, progress=progress) == run.alone
    assert progress.killed


def test_dask_finds_the_same_although_a_worker_is_killed(run, tmp_path, monkeypatch):
    (tmp_path / "workers").mkdir()
    monkeypatch.chdir(tmp_path / "workers")
    with dask_cluster(2, processes=True) as cluster:
        monkeypatch.chdir(tmp_path)
        progress = killing_once(lambda: psutil.Process(cluster.workers[0].pid))
        assert run(scheduler=cluster.scheduler_address, progress=progress, resume="resume") == run.alone
    assert progress.killed
    assert not list((tmp_path / "workers").iterdir())


def test_an_interrupted_study_resumes_unless_the_board_has_changed(tmp_path):
    def interrupt(done):
        if done > 0.5:
            raise KeyboardInterrupt

    board, options = amf.preset("paper", [13]), {"runs": 20, "reruns": 0, "jobs": 1, "resume": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        amf.tolerance(board, progress=interrupt, **options)
    changed = amf.tolerance(board.replace({"integrator.c": "1u"}), **options)
    resumed, fresh = amf.tolerance(board, **options), amf.tolerance(board, **options)
    assert [sum("Resumed: 2" in note for note in each.notes) for each in (changed, resumed, fresh)] == [
        0,
        1,
        0,
    ]
    assert all(
        np.array_equal(resumed.trimmed.values[name], values) for name, values in fresh.trimmed.values.items()
    )


@pytest.mark.parametrize(
    ("name", "hz", "trimmed"),
    [("paper", 13, True), ("tuned", 13, False), ("tuned", 17, True), ("array", 21, True)],
)
def test_random_boards_are_within_2_percent_of_ngspice_on_real_eeg(name, hz, trimmed, recorded, ngspice):
    eeg = amf.read_recording(min(recorded("exoskeleton/subject03").glob("*_raw.fif")))
    board = amf.preset(name, [hz]).replace({"lanes.harmonics": [1, 2]} if name == "array" else {})
    circuit = built_circuit(build_circuit(board), hz, 0, trimmed=trimmed)
    stimulus = recorded_stimulus(board, eeg, start_s=80, duration_s=20)
    with Session(1) as session:
        spice = SpiceBoard(session, circuit).run(stimulus, replay_hz=[hz]).outputs
    behaviour = behaviour_of(circuit).at_frequencies([hz])
    fast = read_boards(behaviour, Feed(stimulus), stimulus.time_s, jobs=1).outputs[0]
    assert np.linalg.norm(fast - spice) < 0.02 * np.linalg.norm(spice)


def test_ngspice_confirms_the_live_test_of_boards_that_run_far_off_frequency(ngspice):
    # The frequency trimmer is too small to help, so the fast engine's stretched clock is what is tested.
    changes = {
        "generator.rv_frequency": 10,
        "tolerance.parts.generator.c_timing": "15%",
        "integrator.c": "220n",
    }
    found = amf.tolerance(amf.preset("tuned", [13, 17]).replace(changes), runs=30, reruns=2, jobs=1)
    worst, random = found.reruns
    assert (worst.picked, random.picked) == ("worst", "random")
    assert found.trimmed.values["crosstalk"][worst.number] > np.median(found.trimmed.values["crosstalk"])
    for rerun in found.reruns:
        assert rerun.live.difference < 0.02
        # A margin is a difference, so its error is weighed against outputs of about a volt.
        assert rerun.live.fast == pytest.approx(rerun.live.spice, rel=0.02, abs=0.02)
        assert rerun.live.fast["crosstalk"] == pytest.approx(rerun.live.spice["crosstalk"], rel=0.02)
