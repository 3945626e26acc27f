"""Labels from patterns, paths, lists and tables reach the trials that they were written for."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from analogmf import Event, InputError, Recording, load_dataset, read_recording
from analogmf.eeg.datasets.splits import split

RATE = 100
EPOCHS = np.random.default_rng(0).normal(size=(6, 2, 50))
CODES = [1, 0, 0, 1, 1, 0]
SHOWN_HZ = [12, 10, 10, 12, 12, 10]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def shown_hz(dataset):
    return [hz for trials in dataset.trials for hz in trials.frequencies_hz]


def marked(recording):
    return [(round(event.onset_s * recording.rate_hz, 6), event.code) for event in recording.events]


def with_markers(*codes):
    events = tuple(Event(float(second), code) for second, code in enumerate(codes))
    return Recording(noise(RATE * len(codes)), RATE, ("Oz",), events)


def save_files(folder, *names, shape=(2, 400)):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez(folder / name, eeg=noise(*shape, seed=seed), fs=RATE)
    return folder


@pytest.mark.parametrize(
    ("codes", "events", "expected_hz"),
    [
        (
            [json.dumps({"cue": cue, "n": 12}) for cue in ("on10", "on12", "off")],
            "*on10*=10,*ON12*=12",
            [10, 12],
        ),
        (["7Hz", "17Hz", "6.7Hz", "6p7Hz", "6,7Hz", "run 3 07Hz"], "*7Hz*=7", [7, 7]),
        (["f=1", "f=10", "f=1.5", "f=1.0"], "*f=1*=9", [9, 9]),
        (["101", "102", "201", "301"], "1*=10,2??=12", [10, 10, 12]),
        (["Stimulus/S 11", "Stimulus/S 21"], "1?=10,S2?=12", [10, 12]),
        (["go[1]", "go1", "go[2]"], "*[1]=10,go[2]=12,go?=8", [10, 8, 12]),
        (["10 Hz", "12Hz", "1 0Hz"], "*10Hz*=10,*12 Hz*=12", [10, 12]),
        (['{"f": 10, "n": 1}', '{"f":12,"n":10}'], '*"f":10,*=10,*"f": 12,*=12', [10, 12]),
        (["left", "left_end"], "*left*=10,left_end=12", [10, 12]),
    ],
)
def test_a_pattern_matches_codes_and_keeps_their_numbers_whole(codes, events, expected_hz):
    assert shown_hz(load_dataset(with_markers(*codes), events, "0:1")) == expected_hz


def test_what_a_pattern_matched_is_noted_and_two_meanings_are_refused():
    recording = with_markers("left on", "left off", "right on")
    assert (
        "'*left*' matches 2 events: left on, left off." in load_dataset(recording, "*left*=10", "0:1").notes
    )
    with pytest.raises(InputError, match=r"'left on' matches both '\*left\*' and '\*on'"):
        load_dataset(recording, "*left*=10,*on=12", "0:1")
    with pytest.raises(InputError, match=r"names \*up\*, which no event has"):
        load_dataset(recording, "*left*=10,*up*=12", "0:1")


def test_files_are_labelled_by_their_names_and_every_fold_trains_on_every_target(tmp_path):
    names = ["17Hz_a.npz", "7Hz_a.npz", "7Hz_b.npz", "9Hz_a.npz", "9Hz_b.npz"]
    folder = save_files(tmp_path / "7Hz or 9Hz", *names)
    dataset = load_dataset(folder, "*7Hz*=7,*9Hz*=9", "0.5:2")
    assert [recording.name for recording in dataset.recordings] == names[1:]
    assert shown_hz(dataset) == [7] * 4 + [9] * 4
    assert dataset.trials[0].starts.tolist() == [50, 250]
    assert "17Hz_a.npz: no pattern in `events` matches its path." in dataset.notes
    assert load_dataset(dataset, window="0:1").trials[0].starts.tolist() == [0, 100, 200, 300]
    assert [[part.recording.name for part in fold.scored] for fold in split(dataset)] == [
        names[1::2],
        names[2::2],
    ]

    folds = split(load_dataset(folder, "*7Hz*=7,*9Hz*=9,*17Hz*=17", "0:1"))
    assert sum(len(part.trials) for fold in folds for part in fold.scored) == 20
    for fold in folds:
        assert {hz for part in fold.training for hz in part.trials.frequencies_hz} == {7, 9, 17}
        trained = {(part.source, row) for part in fold.training for row in part.rows}
        assert not trained & {(part.source, row) for part in fold.scored for row in part.rows}


def test_trials_of_a_target_with_a_phase_start_whole_cycles_apart(tmp_path):
    dataset = load_dataset(save_files(tmp_path, "a.npz", "b.npz"), "*a=12.5@0,b*=10@90", "0:1")
    assert [trials.starts.tolist() for trials in dataset.trials] == [[0, 104, 208], [0, 100, 200, 300]]


def test_a_folder_that_is_named_after_its_target_is_no_subject(tmp_path):
    names = [f"{person}/{side}/run.npz" for person in ("a", "b") for side in ("left", "right")]
    dataset = load_dataset(save_files(tmp_path, *names), "*left*=10,*right*=12")
    assert [recording.subject for recording in dataset.recordings] == ["a", "a", "b", "b"]
    assert shown_hz(dataset) == [10, 12, 10, 12]
    assert not any("count as one subject" in note for note in dataset.notes)


def test_epochs_are_labelled_by_their_path(tmp_path):
    save_files(tmp_path, "up.npz", "down.npz", shape=(3, 2, 50))
    dataset = load_dataset(tmp_path, "up*=10,down*=12", axes="trials,electrodes,time", onset_s=0.1)
    assert shown_hz(dataset) == [12] * 3 + [10] * 3 and dataset.trials[0].starts.tolist() == [10]


def test_a_path_that_decides_nothing_is_refused(tmp_path):
    save_files(tmp_path, "up_down.npz", "up.npz")
    with pytest.raises(InputError, match=r"up_down\.npz matches both"):
        load_dataset(tmp_path, "up*=10,*down*=12")
    with pytest.raises(InputError, match=r"no file's path. The files are up\.npz, up_down\.npz"):
        load_dataset(tmp_path, "up*=10,left*=12")
    np.savez(tmp_path / "left.npz", eeg=noise(2, 400, seed=9), fs=RATE, markers=np.arange(400) == 50)
    with pytest.raises(InputError, match="but that file has events"):
        load_dataset(tmp_path, "up*=10,left*=12")
    assert shown_hz(load_dataset(tmp_path, "up*=10,left*=12", marker_column="none")) == [12, 10, 10]


LABEL_WRITERS = {
    "y.npy": lambda path: np.save(path, np.array(CODES)[:, None]),
    "y.mat": lambda path: savemat(path, {"lamp": CODES}),
    "y.txt": lambda path: np.savetxt(path, CODES),
    "row.csv": lambda path: path.write_text("1,0,0,1,1,0\n"),
    "list.txt": lambda path: path.write_text(str(CODES)),
    "printed.txt": lambda path: path.write_text(np.array2string(np.array(CODES), max_line_width=10)),
    "repr.txt": lambda path: path.write_text(np.array_repr(np.array(CODES, np.int8), max_line_width=20)),
    "series.csv": lambda path: pd.Series(CODES).to_csv(path),
    "frame.csv": lambda path: pd.DataFrame({"rt": noise(6), "Label": CODES}).to_csv(path, sep=";"),
    "untimed.csv": lambda path: pd.DataFrame({"label": CODES, "rt": ["late", *noise(5)]}).to_csv(path),
    "titled.csv": lambda path: path.write_text("Run 1\n\nlamp\n" + "\n".join(map(str, CODES))),
}


@pytest.mark.parametrize("name", LABEL_WRITERS)
def test_labels_come_from_a_file_beside_the_array(name, tmp_path):
    np.save(tmp_path / "X.npy", EPOCHS)
    LABEL_WRITERS[name](tmp_path / name)
    for source, labels in ((tmp_path / "X.npy", name), (tmp_path, name), (EPOCHS, tmp_path / name)):
        assert shown_hz(load_dataset(source, "0=10,1=12", rate_hz=RATE, labels=labels)) == SHOWN_HZ


def test_each_array_has_the_labels_that_are_named_after_it(tmp_path):
    for seed, words in enumerate((["left", "right", "right"], ["right", "left", "left"]), 1):
        np.save(tmp_path / f"S{seed}_X.npy", noise(3, 2, 50, seed=seed))
        (tmp_path / f"S{seed}_labels.txt").write_text("\n".join(words))
    assert shown_hz(load_dataset(tmp_path, "left=10,right=12", rate_hz=RATE)) == [10, 12, 12, 12, 10, 10]


def test_x_takes_the_y_beside_it_but_not_a_list_of_electrodes(tmp_path):
    np.save(tmp_path / "X_train.npy", EPOCHS)
    np.save(tmp_path / "y_train.npy", CODES)
    assert shown_hz(load_dataset(tmp_path, "0=10,1=12", rate_hz=RATE)) == SHOWN_HZ
    np.save(tmp_path / "data.npy", EPOCHS)
    np.save(tmp_path / "labels.npy", ["O1", "Oz"])
    with pytest.raises(InputError, match="does not say which axis is which"):
        load_dataset(tmp_path / "data.npy", "0=10,1=12", rate_hz=RATE)


def test_the_labels_of_one_structure_are_not_given_to_another(tmp_path):
    settings = {"rate_hz": RATE, "axes": "trials,electrodes,time", "variable": "test.X"}
    training = {"X": noise(6, 2, 50, seed=1), "y": CODES[::-1]}
    savemat(tmp_path / "a.mat", {"training": training, "test": {"X": EPOCHS, "y": CODES}})
    assert shown_hz(load_dataset(tmp_path, "0=10,1=12", **settings)) == SHOWN_HZ
    savemat(tmp_path / "a.mat", {"training": training, "test": {"X": EPOCHS}})
    with pytest.raises(InputError, match="has no labels"):
        load_dataset(tmp_path, "0=10,1=12", **settings)
    assert shown_hz(load_dataset(tmp_path, "0=10,1=12", labels="training.y", **settings)) == SHOWN_HZ[::-1]


def test_a_file_of_labels_that_does_not_fit_is_refused(tmp_path, monkeypatch):
    def load(labels, **settings):
        axes = "trials,electrodes,time"
        return load_dataset(
            tmp_path / "X.npy", "0=10,1=12", rate_hz=RATE, axes=axes, labels=labels, **settings
        )

    np.save(tmp_path / "X.npy", EPOCHS)
    np.save(tmp_path / "y.npy", np.c_[np.ones(6), CODES])
    with pytest.raises(InputError, match="column 1 has 1; column 2 has 1, 0"):
        load("y.npy")
    assert shown_hz(load("y.npy", event_column=2)) == SHOWN_HZ
    (tmp_path / "wrapped.txt").write_text("1 0 0 1\n1 0\n")
    with pytest.raises(InputError, match="differ in length"):
        load("wrapped.txt")
    np.save(tmp_path / "hot.npy", np.eye(2)[CODES])
    with pytest.raises(InputError, match="one-hot"):
        load("hot.npy")
    pd.Series(CODES).to_csv(tmp_path / "y.csv", index=False)
    with pytest.raises(InputError, match="may be the heading that pandas gives"):
        load("y.csv")
    with pytest.raises(InputError, match=r"neither a variable of X\.npy nor a file"):
        load("z.npy")
    (tmp_path / "other").mkdir()
    np.save(tmp_path / "other/y.npy", CODES[:5])
    monkeypatch.chdir(tmp_path / "other")
    with pytest.raises(InputError, match="in the current folder, and another beside"):
        load("y.npy")
    with pytest.raises(InputError, match=r"6 trials, and labels of shape \(5,\)"):
        load("./y.npy")
    with pytest.raises(InputError, match="Their lengths are 5 for the trials"):
        load_dataset(tmp_path / "X.npy", "0=10,1=12", rate_hz=RATE, labels="./y.npy")


def test_onset_samples_count_from_one_in_matlab_and_from_zero_in_numpy(tmp_path):
    test = {"x": noise(900, 2), "t": [101, 401], "y_dec": [2, 1], "fs": RATE, "chan": ["O1", "Oz"]}
    training = test | {"t": [1, 2], "fs": 500, "chan": ["C3", "C4"], "smt": noise(30, 4, 2)}
    savemat(tmp_path / "a.mat", {"training": training, "test": test})
    recording = read_recording(
        tmp_path / "a.mat", variable="test.x", onset_samples="test.t", labels="test.y_dec"
    )
    assert (recording.electrodes, recording.rate_hz) == (("O1", "Oz"), RATE)
    assert marked(recording) == [(100, "2"), (400, "1")]
    np.savez(tmp_path / "a.npz", **test, events=[[101, 0, 7], [401, 0, 8]])
    assert marked(read_recording(tmp_path / "a.npz", onset_samples="events")) == [(101, "7"), (401, "8")]
    dataset = load_dataset(tmp_path / "a.npz", "1=10,2=12", onset_samples="t", labels="y_dec")
    assert dataset.trials[0].starts.tolist() == [101, 401] and shown_hz(dataset) == [12, 10]
    (tmp_path / "cues.csv").write_text("label,sample\nleft,5\nright,300\n")
    listed = {"onset_samples": tmp_path / "cues.csv", "labels": tmp_path / "cues.csv"}
    assert marked(read_recording(test["x"], RATE, **listed)) == [(5, "left"), (300, "right")]


def test_fieldtrips_trial_definition_gives_the_onsets_of_its_continuous_structure(tmp_path):
    # Each row is a trial's first and last sample, the first one's offset from the trigger, and a code.
    trl = [[51, 300, -50, 2], [351, 600, -50, 1]]
    structure = {
        "hdr": {"Fs": 1000},
        "trial": noise(2, 900),
        "cfg": {"trl": trl},
        "rows": np.array(trl).T[::3],
    }
    savemat(path := tmp_path / "a.mat", {"data": structure})
    assert marked(read_recording(path, RATE, onset_samples="data.cfg.trl")) == [(100, "2"), (400, "1")]
    with pytest.raises(InputError, match="states no sampling rate"):
        read_recording(path)
    with pytest.raises(InputError, match="needs a row for each trial"):
        read_recording(path, RATE, onset_samples="data.rows")


def test_a_matrix_of_onsets_has_its_codes_in_the_chosen_column(tmp_path):
    def read(name, **settings):
        return marked(read_recording(tmp_path / "a.mat", onset_samples=name, **settings))

    matrices = {"trl_left": [[51, 300, -50, 7, 2], [351, 600, -50, 7, 1]], "ev": [[101, 2, 30], [401, 1, 30]]}
    savemat(tmp_path / "a.mat", {"x": noise(900, 2), "fs": RATE, **matrices})
    assert read("trl_left", event_column=5) == read("ev", event_column=2) == [(100, "2"), (400, "1")]
    with pytest.raises(InputError, match="columns 4 to 5 may each hold the codes"):
        read("trl_left")


def test_onsets_and_labels_may_be_a_row_or_a_column_as_loadmat_gives_them():
    lists = {"onset_samples": np.array([[100, 400]]), "labels": np.array([[2], [1]])}
    assert marked(read_recording(noise(900), RATE, **lists)) == [(100, "2"), (400, "1")]


def test_mnes_events_count_from_its_own_first_sample(tmp_path):
    raw = mne.io.RawArray(noise(1, 1200), mne.create_info(["Oz"], RATE, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([4, 7, 11], 0, ["a", "b", "a"])).crop(3)
    events, _ = mne.events_from_annotations(raw, verbose=False)
    np.save(tmp_path / "events.npy", events[:2])
    assert marked(read_recording(raw, onset_samples=tmp_path / "events.npy")) == [(100, "1"), (400, "2")]
    for onsets in (events[:, 0], [100, 400, 800]):
        assert marked(read_recording(raw, onset_samples=onsets)) == [(100, "1"), (400, "1"), (800, "1")]
    with pytest.raises(InputError, match="the number 300, and `onset_samples` may count from that or from 0"):
        read_recording(raw, onset_samples=events[:2, 0])


@pytest.mark.parametrize("samples", [noise(2, 50), EPOCHS], ids=["continuous", "epochs"])
@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"rate": 60, "fs": RATE}, "rate = 60 and fs = 100"),
        ({"fs": 500, "times": np.arange(50) / RATE}, r"states 500 Hz, but its times rise by 0\.01"),
    ],
)
def test_an_array_file_that_contradicts_its_own_rate_is_refused(samples, stated, message, tmp_path):
    savemat(tmp_path / "left.mat", {"eeg": samples, **stated})
    settings = {"axes": "trials,electrodes,time"} if samples.ndim == 3 else {}
    with pytest.raises(InputError, match=message):
        load_dataset(tmp_path, "left*=10", "0:0.4", **settings)
    assert load_dataset(tmp_path, "left*=10", "0:0.4", rate_hz=RATE, **settings).recordings[0].rate_hz == RATE


@pytest.mark.parametrize(
    ("onsets", "message"),
    [
        ([1.5, 3.5, 5.5], "look like times"),
        ([1, 4, 7], "look like times"),
        ([100, np.nan, 800], "has 'nan' for trial 2"),
        ([100, 400, 900], "only the samples 0 to 899"),
        ([100, 400], "2 onsets, and labels of shape"),
    ],
)
def test_onsets_that_are_no_sample_numbers_are_refused(onsets, message):
    with pytest.raises(InputError, match=message):
        read_recording(noise(900), RATE, onset_samples=onsets, labels=[1, 2, 1])


def stamped(folder, heading, stamps, events, name="run.csv", **settings):
    rows = (f"{stamp},{value:.3f}" for stamp, value in zip(stamps, noise(len(stamps)), strict=True))
    (folder / name).write_text("\n".join([f"{heading},Oz", *rows, ""]))
    (folder / "cues.csv").write_text(events)
    return read_recording(folder / name, events_file=folder / "cues.csv", **settings)


ELAPSED_S = np.arange(1000) / RATE


@pytest.mark.parametrize(
    ("heading", "stamps", "events"),
    [
        ("TimeStamp", 5321.5 + ELAPSED_S, "TimeStamp,Code\n5322.5,a\n5327.5,b\n"),
        ("time", 0.5 + ELAPSED_S, "Time,Code\n1.5,a\n6.5,b\n"),
        ("time", 800 + ELAPSED_S, "onset,Code\n801,a\n806,b\n"),
        ("time", 800 + ELAPSED_S, "time,Code\n1,a\n6,b\n"),
        ("time", 0.5 + ELAPSED_S, "onset,Code\n1,a\n6,b\n"),
        ("time (ms)", 9e4 + 1e3 * ELAPSED_S, "label,lsl_time\na,91.0\nb,96.0\n"),
        ("time", 1.7e9 + ELAPSED_S, "timestamp,marker\n1700000001000,a\n1700000006000,b\n"),
        ("time", [f"14:03:{10 + s:06.3f}" for s in ELAPSED_S], "time,Code\n14:03:11.000,a\n14:03:16.000,b\n"),
        (
            "time",
            [f"23:59:{59.5 + s:06.3f}" if s < 0.5 else f"00:00:{s - 0.5:06.3f}" for s in ELAPSED_S],
            "time,Code\n00:00:00.500,a\n00:00:05.500,b\n",
        ),
        # A crystal that is 0.02 % slow, and stamps that jitter by 2 ms.
        ("t", 50 + 1.0002 * ELAPSED_S + 0.002 * noise(1000), "t,Code\n51.0002,a\n56.0012,b\n"),
    ],
)
def test_a_table_of_events_is_read_on_the_clock_that_it_is_on(heading, stamps, events, tmp_path):
    assert marked(stamped(tmp_path, heading, stamps, events)) == [(100, "a"), (600, "b")]


@pytest.mark.parametrize(("gaps", "second"), [("fill", 600), ("join", 400)])
def test_events_on_the_recordings_clock_stay_with_their_samples_across_a_gap(gaps, second, tmp_path):
    stamps = np.delete(70 + ELAPSED_S, slice(200, 400))
    recording = stamped(tmp_path, "time", stamps, "time,code\n71,a\n76,b\n", gaps=gaps)
    assert marked(recording) == [(100, "a"), (second, "b")]


@pytest.mark.parametrize("unit", [1, 1000])
def test_an_array_file_has_the_clock_of_its_variable_of_times(unit, tmp_path):
    stamps = unit * np.delete(2 + ELAPSED_S, slice(200, 300))
    np.savez(tmp_path / "a.npz", eeg=noise(2, 900), fs=RATE, time=stamps)
    (tmp_path / "a_events.csv").write_text(f"time,code\n{3 * unit},a\n{8 * unit},b\n")
    assert marked(read_recording(tmp_path / "a.npz")) == [(100, "a"), (500, "b")]


def test_numbers_within_a_tables_codes_do_not_make_spaces_its_delimiter(tmp_path):
    events = "time,code\n71,stim 10 trial 1\n76,stim 12 trial 2\n"
    recording = stamped(tmp_path, "time", 70 + ELAPSED_S, events)
    assert marked(recording) == [(100, "stim 10 trial 1"), (600, "stim 12 trial 2")]


@pytest.mark.parametrize(
    "events",
    [
        "onset (samples),duration (samples),code\n150,300,a\n600,300,b\n",
        "onset,duration,code\nsamples,s,-\n150,3,a\n600,3,b\n",
        "onset,duration [samples],code\n1.5,300,a\n6,300,b\n",
        "onset (min),duration (min),code\n0.025,0.05,a\n0.1,0.05,b\n",
        "onset_ms,duration_ms,code\n1500,3000,a\n6000,3000,b\n",
    ],
)
def test_onsets_and_durations_are_in_the_units_that_their_table_names(events, tmp_path):
    recording = stamped(tmp_path, "time", ELAPSED_S, events)
    assert marked(recording) == [(150, "a"), (600, "b")]
    assert [event.duration_s for event in recording.events] == pytest.approx([3, 3])


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("onset_ms", 1000, 6000), ("onset (samples)", 100, 600), ("time", 91000, 96000)],
)
def test_a_duration_without_a_unit_is_refused_beside_onsets_that_are_not_seconds(
    heading, first, second, tmp_path
):
    def read(duration):
        events = f"{heading},duration,code\n{first},{duration},a\n{second},{duration},b\n"
        return stamped(tmp_path, "time (ms)", 9e4 + 1e3 * ELAPSED_S, events)

    assert marked(read(0)) == [(100, "a"), (600, "b")]
    with pytest.raises(InputError, match=r"column duration of .* names no unit, and the onsets beside it"):
        read(200)


def test_a_recordings_time_may_be_in_minutes(tmp_path):
    recording = stamped(tmp_path, "Time (min)", ELAPSED_S / 60, "onset,code\n1,a\n6,b\n")
    assert recording.rate_hz == pytest.approx(RATE)


def test_times_that_fit_two_clocks_or_none_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"more than one way.*'onset'.*'time'"):
        stamped(tmp_path, "time", 2 + ELAPSED_S, "timestamp,code\n3,a\n8,b\n")
    with pytest.raises(InputError, match=r"all lie outside.*runs from 2 to 11\.99 s"):
        stamped(tmp_path, "time", 2 + ELAPSED_S, "timestamp,code\n300,a\n800,b\n")


def test_mentalabs_markers_are_found_beside_its_eeg(tmp_path):
    stamped(tmp_path, "TimeStamp", 40 + ELAPSED_S, "TimeStamp,Code\n41,sw_1\n45,sw_2\n", "run_ExG.csv")
    (tmp_path / "cues.csv").rename(tmp_path / "run_Marker.csv")
    assert load_dataset(tmp_path, "sw_1=10,sw_2=12").trials[0].starts.tolist() == [100, 500]
    (tmp_path / "run_Marker.csv").write_text("TimeStamp,Code\n")
    assert not read_recording(tmp_path / "run_ExG.csv").events
