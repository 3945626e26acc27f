"""Every kind of epochs gives the trials that were put in."""

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from analogmf import InputError, load_dataset
from analogmf.eeg.datasets.splits import split_by_session
from analogmf.eeg.epochs.layouts import LAYOUTS

RATE, NAMES, EVENTS = 100, ["O1", "Oz", "O2"], "1=13,2=17"
X = np.random.default_rng(0).normal(0, 1e-5, (10, 3, 150))
Y = np.array([2, 1, 1, 2, 1, 2, 2, 1, 1, 2])
SHOWN = np.where(Y == 1, 13, 17)


def holds(dataset, trials=X[..., 50:], shown=SHOWN):
    pairs = list(zip(dataset.recordings, dataset.trials, strict=True))
    np.testing.assert_allclose(np.concatenate([t.cut(r.samples) for r, t in pairs]), trials, rtol=1e-6)
    np.testing.assert_array_equal(np.concatenate([t.frequencies_hz for _, t in pairs]), shown)


def cells(values):
    return np.fromiter(values, dtype=object)


def epochs(event_id=None, **more):
    events = np.column_stack([200 * np.arange(1, 11), 0 * Y, Y])
    return mne.EpochsArray(
        X, mne.create_info(NAMES, RATE, "eeg"), events, -0.5, event_id, verbose=False, **more
    )


def save_v73(path, variables):
    """MATLAB's HDF5 files hold the axes in reverse."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).astype(float).T).attrs["MATLAB_class"] = (
                np.bytes_("double")
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("form", ["object", "fif", "folder", "set"])
def test_mne_and_eeglab_epochs_bring_their_onset_and_codes(form, tmp_path):
    given = epochs()
    if form != "object":
        path = tmp_path / ("run.set" if form == "set" else "run-epo.fif")
        given.export(path) if form == "set" else given.save(path, verbose=False)
        given = tmp_path if form == "folder" else path
    dataset = load_dataset(given, EVENTS)
    holds(dataset)
    assert dataset.window == (0, 1) and dataset.recordings[0].electrodes == tuple(NAMES)
    assert dataset.recordings[0].in_volts and dataset.phases_rad is None


def test_an_eeglab_epoch_is_labelled_by_its_event_at_time_zero(tmp_path):
    fields = {
        "setname": "",
        "nbchan": 3,
        "pnts": 150,
        "trials": 10,
        "srate": RATE,
        "xmin": -0.5,
        "xmax": 0.99,
    }
    fields["data"] = 1e6 * X.transpose(1, 2, 0)
    fields["chanlocs"] = np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    marks = [(cells([3.0 - y, float(y)]), cells([-300.0, 0.0])) for y in Y]
    fields["epoch"] = np.array(marks, dtype=[("eventtype", object), ("eventlatency", object)])
    events = [
        (kind, 150.0 * at + 51 + ms / 10)
        for at, mark in enumerate(marks)
        for kind, ms in zip(*mark, strict=True)
    ]
    fields["event"] = np.array(events, dtype=[("type", object), ("latency", object)])
    savemat(tmp_path / "run.set", {"EEG": fields}, appendmat=False)
    holds(load_dataset(tmp_path / "run.set", EVENTS))


def test_an_epoch_answers_to_its_name_and_to_its_number_unless_they_clash():
    named = epochs(
        {"left": 1, "right": 2}, metadata=pd.DataFrame({"lamp": 10 * Y, "block": np.arange(10) // 5})
    )
    holds(load_dataset(named, "left=13,right=17"))
    holds(load_dataset(named, EVENTS))
    by_column = load_dataset(named, "10=13,20=17", labels="lamp")
    holds(by_column)
    assert [epoch.block for epoch in by_column.recordings] == [0] * 5 + [1] * 5
    holds(load_dataset(epochs({"2": 1, "3": 2}), "2=13,3=17"))
    with pytest.raises(InputError, match="same epochs"):
        load_dataset(named, "left=13,1=17")


def test_epochs_beside_the_recording_that_they_were_cut_from_are_passed_over(tmp_path):
    epochs().save(tmp_path / "run-epo.fif", verbose=False)
    raw = mne.io.RawArray(np.hstack(list(X)), mne.create_info(NAMES, RATE, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([1, 6], 0, ["1", "2"])).save(tmp_path / "run_raw.fif", verbose=False)
    assert [recording.name for recording in load_dataset(tmp_path, EVENTS).recordings] == ["run_raw.fif"]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
@pytest.mark.parametrize("suffix", ["npz", "mat", "v73.mat"])
def test_three_axes_in_any_order_are_deduced(order, suffix, tmp_path):
    path = tmp_path / f"run.{suffix}"
    save = {"npz": lambda path, variables: np.savez(path, **variables), "mat": savemat, "v73.mat": save_v73}[
        suffix
    ]
    save(path, {"X": X.transpose(order), "y": Y, "fs": RATE, "times": np.arange(-500, 1000, 10)})
    holds(load_dataset(path, EVENTS))


def test_epochs_of_one_electrode_are_not_taken_for_a_continuous_recording(tmp_path):
    np.savez(tmp_path / "run.npz", X=X[:, 1:2], y=Y, fs=RATE, tmin=-0.5, channels=["Oz"])
    dataset = load_dataset(tmp_path, EVENTS)
    holds(dataset, X[:, 1:2, 50:])
    assert dataset.recordings[0].electrodes == ("Oz",)


def test_an_ambiguous_axis_is_asked_for_and_an_assumed_onset_is_noted(tmp_path):
    square, path = np.random.default_rng(1).normal(size=(10, 10, 150)), tmp_path / "run.npz"
    np.savez(path, X=square, y=Y, fs=RATE)
    with pytest.raises(InputError, match=r"which axis is which.*`axes`"):
        load_dataset(path, EVENTS)
    dataset = load_dataset(path, EVENTS, axes="electrodes,trials,time")
    holds(dataset, square.swapaxes(0, 1))
    assert "give `onset_s`" in dataset.notes[1]
    np.savez(path, X=np.zeros((10, 64, 250)), y=Y, fs=RATE)
    with pytest.raises(InputError, match="which axis is which"):
        load_dataset(path, EVENTS)
    np.savez(path, data=np.zeros((64, 750, 4, 6)), fs=RATE)
    with pytest.raises(InputError, match=r"which axis is which"):
        load_dataset(path, "1=8,2=9,3=10,4=11")


def test_options_name_the_axes_labels_and_onset(tmp_path):
    holds(load_dataset(X, EVENTS, rate_hz=RATE, labels=Y, onset_s=0.5))
    np.savez(tmp_path / "run.npz", a=X[:, 0], lamp=Y)
    holds(
        load_dataset(tmp_path, EVENTS, rate_hz=RATE, axes="trials,time", labels="lamp", onset_s=0.5),
        X[:, :1, 50:],
    )
    grid = X.reshape(5, 2, 3, 150)
    dataset = load_dataset(
        grid.transpose(2, 3, 1, 0), EVENTS, rate_hz=RATE, axes="channels,time,targets,blocks"
    )
    holds(dataset, X, [13, 17] * 5)
    assert [epoch.block for epoch in dataset.recordings] == list(np.arange(10) // 2)
    np.savez(tmp_path / "run.npz", a=grid, y=Y.reshape(5, 2), fs=RATE, tmin=-0.5)
    holds(load_dataset(tmp_path, EVENTS, axes="blocks,targets,electrodes,time"))


@pytest.mark.parametrize(
    "name, shape, trial, onset, oz, hz, phase",
    [
        ("nakanishi", (12, 8, 1114, 2), np.s_[4, :, :, 1], 38, 6, 11.75, 0.5),
        ("benchmark", (64, 400, 40, 2), np.s_[:, :, 10, 1], 125, 61, 10.2, 1.5),
        ("beta", (64, 400, 2, 40), np.s_[:, :, 1, 3], 125, 61, 9.2, 1.0),
    ],
)
def test_the_standard_data_sets_layouts(name, shape, trial, onset, oz, hz, phase, tmp_path):
    arrays = np.random.default_rng(0).standard_normal((2, *shape), np.float32)
    for number, array in enumerate(arrays, 1):
        info = {
            "freqs": np.roll(np.arange(80, 160, 2) / 10, -3),
            "phases": (np.arange(40) + 3) % 4 * np.pi / 2,
        }
        stored = (
            {"data": {"EEG": array, "suppl_info": info}}
            if name == "beta"
            else {LAYOUTS[name].variable: array}
        )
        savemat(tmp_path / f"S{number}.mat", stored)
    with pytest.raises(InputError, match=f'If it is, give `layout="{name}"`'):
        load_dataset(tmp_path)
    savemat(tmp_path / "Freq_Phase.mat", {"freqs": np.arange(40)})
    dataset = load_dataset(tmp_path, window="0:0.5", layout=name, columns="Oz", subjects=2)
    ((epoch, own),) = [
        (epoch, own)
        for epoch, own in zip(dataset.recordings, dataset.trials, strict=True)
        if epoch.block == 1 and own.frequencies_hz[0] == hz
    ]
    assert epoch.subject == "S2"
    np.testing.assert_array_equal(
        own.cut(epoch.signal("Oz"))[0], arrays[1][trial][oz, onset : onset + own.length]
    )
    assert dataset.phases_rad[dataset.frequencies_hz.index(hz)] == pytest.approx(phase * np.pi)


def test_a_gap_in_an_epoch_is_mended_within_it_or_drops_it():
    holed = X.copy()
    holed[3, 1, -1] = np.nan
    options = {"rate_hz": RATE, "labels": Y, "onset_s": 0.5}
    with pytest.raises(InputError, match="first in epoch 4"):
        load_dataset(holed, EVENTS, **options)
    assert (
        load_dataset(holed, EVENTS, empty_cells="fill", **options).recordings[3].samples[1, -1] == X[3, 1, -2]
    )
    kept = np.arange(10) != 3
    holds(load_dataset(holed, EVENTS, empty_cells="skip", **options), X[kept, :, 50:], SHOWN[kept])


def test_a_file_given_twice_and_swapped_labels_are_found(tmp_path):
    strong = X + 1e-5 * np.sin(2 * np.pi * SHOWN[:, None, None] * np.arange(150) / RATE)
    for name, scale in ("a", 1), ("b", 1e6):
        np.savez(tmp_path / name, X=scale * strong, y=Y, fs=RATE)
    dataset = load_dataset(tmp_path, "1=17,2=13")
    assert len(dataset.recordings) == 10
    assert "b.npz is left out" in " ".join(dataset.notes) and "may be swapped" in dataset.notes[-1]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"window": "0:2"}, "run from 0 to 1.5 s"),
        ({"window": "-1:0.5", "onset_s": 0.5}, "run from -0.5 to 1 s"),
        ({"onset_s": 38}, "cannot start 38 s into .* Set `onset_s`"),
        ({"axes": "trials,time"}, "names 2 axes"),
        ({"axes": "trials,trials,time"}, "each axis once"),
        ({"axes": "trails,electrodes,time"}, "did you mean 'trials'"),
        ({"axes": "electrodes,trials,time"}, "3 trials, and labels of shape"),
        ({"axes": "trials,electrodes,time", "labels": None}, "`labels`"),
        ({"labels": "1,2,1,2"}, "fit no order"),
        ({"layout": "beta"}, "Drop `layout`"),
        ({"layout": "tsinghua"}, "Choose nakanishi"),
        ({"rate_hz": None}, "`rate_hz`"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        load_dataset(X, EVENTS, **{"rate_hz": RATE, "labels": Y, **options})


def test_names_and_frequencies_decide_four_axes_and_no_order_is_offered_without_them(tmp_path):
    grid = X.reshape(5, 2, 3, 150).transpose(2, 3, 1, 0)
    stated = {"data": grid, "srate": RATE, "freq": [13, 17]}
    savemat(tmp_path / "a.mat", stated | {"chan_locs": cells(NAMES)})
    holds(load_dataset(tmp_path), X, [13, 17] * 5)
    savemat(tmp_path / "a.mat", stated)
    with pytest.raises(
        InputError, match="only that axis 2 counts the time and axis 3 counts the targets"
    ) as error:
        load_dataset(tmp_path)
    assert "`axes=" not in str(error.value) and "time,targets" not in str(error.value)


def test_axes_may_count_sessions_and_subjects(tmp_path):
    # Subjects, sessions, blocks, targets, electrodes and time.
    grid = np.random.default_rng(0).normal(size=(2, 2, 3, 2, 3, 30))
    np.savez(tmp_path / "a.npz", data=grid.transpose(4, 5, 1, 2, 3, 0), fs=RATE)
    with pytest.raises(InputError, match="does not say which axis is which"):
        load_dataset(tmp_path, EVENTS)
    dataset = load_dataset(
        tmp_path, EVENTS, axes="electrodes,time,sessions,blocks,targets,subjects", subjects=2
    )
    holds(dataset, grid[1].reshape(12, 3, 30), [13, 17] * 6)
    assert {epoch.subject for epoch in dataset.recordings} == {"S2"}
    scored = [[part.source for part in fold.scored] for fold in split_by_session(dataset)]
    assert scored == [list(range(6)), list(range(6, 12))]
    codes = np.random.default_rng(1).integers(1, 3, (2, 3, 2))
    np.savez(tmp_path / "a.npz", data=grid[0].transpose(2, 3, 0, 4, 1), y=codes.transpose(2, 0, 1), fs=RATE)
    dataset = load_dataset(tmp_path, EVENTS, axes="trials,electrodes,sessions,time,blocks")
    holds(dataset, grid[0].reshape(12, 3, 30), np.where(codes.ravel() == 1, 13, 17))


def fieldtrip(path, spans=((0, 150),) * 10, electrodes=3, **fields):
    """Each trial keeps its span of X's samples. The header describes the recording before it was resampled."""
    structure = {
        "hdr": {"Fs": 1000, "label": cells(["a", "b", "c"])},
        "trial": cells(trial[:electrodes, start:end] for trial, (start, end) in zip(X, spans, strict=True)),
        "time": cells((np.arange(start, end) - 50) / RATE for start, end in spans),
        "label": cells(NAMES[:electrodes]),
        "trialinfo": Y[:, None],
        "cfg": {"channel": cells(["x", "y", "z"]), "event": np.arange(10)},
    }
    savemat(path, {"data": structure | fields})
    return path


@pytest.mark.parametrize("electrodes", [1, 3])
@pytest.mark.parametrize("spans", [[(0, 150)] * 10, [(trial, 150 - trial % 3) for trial in range(10)]])
def test_fieldtrips_trials_are_aligned_at_time_zero(spans, electrodes, tmp_path):
    dataset = load_dataset(fieldtrip(tmp_path / "a.mat", spans, electrodes), EVENTS)
    holds(dataset, X[:, :electrodes, 50 : min(end for _, end in spans)])
    assert dataset.recordings[0].electrodes == tuple(NAMES[:electrodes])


def test_what_fieldtrips_structure_leaves_open_is_asked_for(tmp_path):
    path = fieldtrip(tmp_path / "a.mat", trialinfo=np.c_[3 - Y, Y], fsample=RATE)
    with pytest.raises(InputError, match="`event_column`: column 1 has 1, 2; column 2 has 2, 1"):
        load_dataset(path, EVENTS)
    holds(load_dataset(path, EVENTS, variable="data", event_column=2))
    holds(load_dataset(fieldtrip(path, trial=X, time=np.arange(-50, 100) / RATE), EVENTS))
    fieldtrip(path, time=cells(np.arange(1500).reshape(10, 150) / RATE))
    with pytest.raises(InputError, match=r"share no span of time.*`onset_s`"):
        load_dataset(path, EVENTS)
    holds(load_dataset(path, EVENTS, onset_s=0.5))
    with pytest.raises(InputError, match="states 250 Hz, but its times give 100 Hz"):
        load_dataset(fieldtrip(path, fsample=250), EVENTS)


def test_fieldtrips_time_zero_stays_at_its_sample_under_a_corrected_rate(tmp_path):
    dataset = load_dataset(fieldtrip(tmp_path / "a.mat"), EVENTS, "0:0.4", rate_hz=2 * RATE)
    assert dataset.trials[0].starts.tolist() == [50]
