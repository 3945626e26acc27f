"""Devices' and programs' own text files, read with no option."""

import json
import shutil
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from brainflow import BoardIds, BoardShim, BrainFlowInputParams, DataFilter

from analogmf import InputError, read_recording
from analogmf.eeg.trials import labelled_trials, labels_for
from sim_tests.eeg.device_files import EPOC, WRITERS, Session, brainflow_rows, lines, save, sd_rows


def written(device, folder, seed=0, length=900):
    session = Session(np.random.default_rng(seed), length)
    return session, WRITERS[device](session, folder)


def marked(recording):
    return [(round(event.onset_s * recording.rate_hz, 6), event.code) for event in recording.events]


@pytest.mark.parametrize("device", WRITERS)
def test_known_signals_come_back_from_every_layout(tmp_path, device):
    for seed in range(12):
        (folder := tmp_path / str(seed)).mkdir()
        session, path = written(device, folder, seed, 600 + 61 * seed)
        content = path.read_bytes()
        last = content.splitlines()[-1]
        ending = (
            [b"", last[: len(last) // 3], b"\n\n", b"\0" * 99][seed % 4] if content.endswith(b"\n") else b""
        )
        path.write_bytes((content + ending).replace(b"\n", b"\r\n" if seed % 3 else b"\n"))

        recording = read_recording(path)

        assert (recording.rate_hz, recording.in_volts) == (session.rate_hz, session.has_unit)
        assert recording.electrodes == tuple(session.names)
        microvolts = recording.samples * (1e6 if session.has_unit else 1)
        np.testing.assert_allclose(microvolts, session.microvolts, rtol=0, atol=session.step_uv / 2 + 1e-8)
        assert marked(recording) == list(zip(session.marked, "121", strict=True)) * session.has_events
        assert sum("left out" in note and "not EEG" in note for note in recording.notes) <= 1


def test_what_brainflow_itself_streams_to_a_file(tmp_path):
    BoardShim.disable_board_logger()
    board = BoardShim(BoardIds.SYNTHETIC_BOARD, BrainFlowInputParams())
    board.prepare_session()
    try:
        board.start_stream(streamer_params=f"file://{tmp_path / 'live.csv'}:w")
        board.insert_marker(7)
        for _ in range(600):
            if board.get_board_data_count() < 300:
                time.sleep(0.1)
        board.stop_stream()
        rows = board.get_board_data()
    finally:
        board.release_session()
    # A busy machine makes this board's clock uneven.
    recording = read_recording(tmp_path / "live.csv", 250, time_column="none")
    np.testing.assert_allclose(
        recording.samples * 1e6, rows[BoardShim.get_eeg_channels(board.board_id)], atol=1e-6
    )
    assert marked(recording) == [(rows[-1].argmax(), "7")]


@pytest.mark.parametrize(("board", "lost"), [(BoardIds.GANGLION_BOARD, 2), (BoardIds.MUSE_S_BOARD, 12)])
def test_a_lost_packet_shows_in_its_number(tmp_path, board, lost):
    session = Session(np.random.default_rng(0), 1200)
    rows = np.delete(brainflow_rows(session, board), slice(360, 360 + lost), axis=1)
    DataFilter.write_file(np.ascontiguousarray(rows), str(tmp_path / "a.csv"), "w")
    with pytest.raises(InputError, match=r"1 gap.*line 361"):
        read_recording(tmp_path / "a.csv")
    assert [row for row, _ in marked(read_recording(tmp_path / "a.csv", gaps="fill"))] == session.marked


def test_a_pause_longer_than_the_counters_round_keeps_its_length(tmp_path):
    session = Session(np.random.default_rng(0), 4000)
    rows = np.delete(brainflow_rows(session, BoardIds.CYTON_BOARD), slice(900, 1900), axis=1)
    DataFilter.write_file(np.ascontiguousarray(rows), str(tmp_path / "a.csv"), "w")
    assert [row for row, _ in marked(read_recording(tmp_path / "a.csv", gaps="fill"))] == session.marked


def test_early_brainflow_has_commas_and_no_markers(tmp_path):
    session = Session(np.random.default_rng(0), 600)
    np.savetxt(
        tmp_path / "a.csv", brainflow_rows(session, BoardIds.CYTON_BOARD)[:-1].T, "%f", ",", newline=",\n"
    )
    np.testing.assert_allclose(read_recording(tmp_path / "a.csv").samples * 1e6, session.microvolts)


def test_a_table_that_is_only_as_wide_as_a_boards_keeps_its_electrodes(tmp_path):
    session = Session(np.random.default_rng(0), 600)
    eeg = session.record(12, 200)
    columns = {"n": session.row} | eeg | {"time": 1.7e9 + session.time_s, "marker": session.codes}
    recording = read_recording(save(tmp_path / "a.csv", lines(columns, headed=False)))
    assert (len(recording.electrodes), recording.in_volts) == (12, False)


def test_columns_takes_the_shown_names_and_the_files_own(tmp_path):
    session, path = written("brainflow_ganglion", tmp_path)
    for wanted in ("ch1,ch2", "2,3"):
        np.testing.assert_allclose(read_recording(path, columns=wanted).samples * 1e6, session.microvolts[:2])
    np.testing.assert_allclose(read_recording(path, unit="mV").samples * 1e3, session.microvolts)
    _, path = written("emotivpro", tmp_path)
    assert read_recording(path, columns="AF3,EEG.T7,eeg.counter").electrodes == (
        "AF3",
        "EEG.T7",
        "EEG.Counter",
    )
    np.testing.assert_array_equal(*map(read_recording(path).signal, ("EEG.T7", "T7")))


def test_a_stop_and_start_on_the_sd_card_is_a_gap(tmp_path):
    session = Session(np.random.default_rng(0), 600)
    session.record(8, 250, 5000)
    rows = sd_rows(session)
    path = save(
        tmp_path / "OBCI_01.TXT",
        [*rows[:300], "%STOP AT", f"{9000:08X}", "%START AT", f"{12004:08X}", *rows[300:]],
    )
    with pytest.raises(InputError, match="lasting 3 s, before line 305"):
        read_recording(path)
    assert read_recording(path, gaps="fill").samples.shape == (8, 1350)


def test_mind_monitors_blinks_and_its_default_interval(tmp_path):
    session, path = written("mind_monitor", tmp_path, seed=2, length=1024)
    heading, *rows = path.read_text().splitlines()
    blank = rows[0].partition(",")[0] + "," * heading.count(",")
    save(
        path,
        [
            heading,
            f"{blank}/muse/event/connected Muse-1",
            *rows[:99],
            f"{blank}/muse/elements/blink",
            *rows[99:],
        ],
    )
    recording = read_recording(path)
    assert (recording.samples.shape, recording.rate_hz) == ((len(session.names), 1024), 256)
    for events in ("1=13", "/Marker/1=13"):
        assert len(labelled_trials(recording, labels_for([recording], events), (0, 0.1))) == 2
    with pytest.raises(InputError, match="Recording Interval to Constant"):
        read_recording(save(path, [heading, *rows[::256]]))


def test_openvibe_lists_events_between_colons(tmp_path):
    rows = [f"{n / 256:.10f},{n // 32},{np.sin(n):.2f},{np.cos(n):.2f},,," for n in range(2048)]
    for row, code in ((256, 33025), (512, 33026), (768, 33025)):
        rows[row] = rows[row][:-2] + f"{code}:32779,{row / 256:.10f}:{row / 256:.10f},0:0"
    rows[1100] = rows[1100][:-2] + "33026,4.0000000000,0.5"
    path = save(tmp_path / "a.csv", ["Time:256Hz,Epoch,O1,Oz,Event Id,Event Date,Event Duration", *rows])
    recording = read_recording(path)
    trials = labelled_trials(recording, labels_for([recording], "33025=13,33026=17"), (0, 1))
    assert (recording.electrodes, trials.onsets_s.tolist()) == (("O1", "Oz"), [1, 2, 3, 4])
    assert (len(recording.events), recording.events[-1].duration_s) == (7, 0.5)


def test_openvibe_1_with_its_file_of_stimulations(tmp_path):
    rows = [f"{n / 128:.7f};{np.sin(n):.3f};{'128' * (n == 0)}" for n in range(400)]
    path = save(tmp_path / "a.csv", ["Time (s);Oz;Sampling Rate", *rows])
    recording = read_recording(
        path, events_file=save(tmp_path / "b.csv", ["Time (s);Identifier;Duration", "1.5;33025;0"])
    )
    assert (recording.electrodes, recording.rate_hz, marked(recording)) == (("Oz",), 128, [(192, "33025")])


def test_emotivs_edf_has_only_its_sites_for_electrodes(tmp_path):
    import edfio

    session = Session(np.random.default_rng(0), 1280)
    eeg, row = session.record(EPOC, 128, 4200), session.row
    others = session.sensors(
        ["RAW_CQ", "GYROX", "FwBufferSize", "HighBitFlex", *(f"CQ_{name}" for name in EPOC)]
    )
    channels = {"COUNTER": row % 128, "INTERPOLATED": 0 * row} | eeg | others
    for marker in ("MARKER", "MarkerValueInt"):
        signals = [
            edfio.EdfSignal(1.0 * values, 128, label=name, physical_dimension="uV")
            for name, values in (channels | {"MARKER_HARDWARE": 0 * row, marker: session.codes}).items()
        ]
        edfio.Edf(signals).write(tmp_path / "a.edf")
        recording = read_recording(tmp_path / "a.edf")
        assert recording.electrodes == tuple(EPOC)
        assert marked(recording) == list(zip(session.marked, "121", strict=True))


@pytest.mark.parametrize(
    "form", ["Oz:{},ref:{}", "Oz: {} ref: {}", "Oz:{}\tref:{}", "10:00:{t:06.3f} -> Oz:{},ref:{}"]
)
def test_arduinos_labelled_values(tmp_path, form):
    counts = np.random.default_rng(0).integers(400, 600, (2, 1000))
    rows = [form.format(*pair, t=n / 250) for n, pair in enumerate(counts.T)]
    recording = read_recording(
        save(tmp_path / "a.txt", ["ef:511", "Ready", *rows]), None if "->" in form else 250
    )
    assert (recording.electrodes, recording.rate_hz) == (("Oz", "ref"), 250)
    np.testing.assert_array_equal(recording.samples, counts)
    with pytest.raises(InputError, match="line 501"):
        read_recording(save(tmp_path / "a.txt", [*rows[:500], "Oz:51Oz:490,ref:533", *rows[500:]]), 250)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("set wr_vecnames\nwrdata out.txt v(a) v(b)", {}),
        ("wrdata out.txt v(a) v(b)", {"time_column": 1, "unit": "V"}),
        ("print v(a) v(b) > out.txt", {}),
    ],
)
def test_what_ngspice_itself_writes(tmp_path, command, options):
    deck = f"""sine, and edges that shorten the steps
v1 a 0 sin(0 1 13)
v2 p 0 pulse(0 1 0.01 1u 1u 0.02 0.047)
r1 p b 1k
c1 b 0 1u
.control
tran 2m 1
{command}
.endc
.end
"""
    subprocess.run(["ngspice", "-b"], input=deck, text=True, cwd=tmp_path, capture_output=True, check=False)
    recording = read_recording(tmp_path / "out.txt", **options)
    time_s = np.arange(recording.samples.shape[1]) / recording.rate_hz
    assert (len(recording.electrodes), recording.in_volts) == (2, True)
    np.testing.assert_allclose(recording.samples[0], np.sin(2 * np.pi * 13 * time_s), atol=0.005)


@pytest.mark.parametrize("board", [BoardIds.CYTON_BOARD, BoardIds.UNICORN_BOARD, BoardIds.MUSE_S_BOARD])
@pytest.mark.parametrize("form", ["indexed", "no header", "twice", "from R"])
def test_a_brainflow_table_that_passed_through_a_data_frame(tmp_path, board, form):
    session = Session(np.random.default_rng(0), 600)
    frame = pd.DataFrame(brainflow_rows(session, board).T, index=range(40, 640))
    if form == "from R":
        frame.columns = [f"V{number + 1}" for number in frame.columns]
    frame.to_csv(path := tmp_path / "a.csv", header=form != "no header")
    if form == "twice":
        pd.read_csv(path).to_csv(path, sep="\t")
    recording = read_recording(path)
    assert (recording.electrodes, recording.rate_hz) == (tuple(session.names), session.rate_hz)
    np.testing.assert_allclose(recording.samples * 1e6, session.microvolts, atol=1e-6)
    assert [row for row, _ in marked(recording)] == session.marked


def test_a_brainflow_table_that_was_edited_or_misread_in_pandas(tmp_path):
    session = Session(np.random.default_rng(0), 600)
    frame = pd.DataFrame(brainflow_rows(session, BoardIds.CYTON_BOARD).T)
    path = tmp_path / "a.csv"

    def check(first_row=0, **settings):
        recording = read_recording(path, **settings)
        np.testing.assert_allclose(recording.samples * 1e6, session.microvolts[:, first_row:], atol=1e-6)
        return [row + first_row for row, _ in marked(recording)]

    frame.assign(task="look").to_csv(path, sep=";", decimal=",")
    assert check() == session.marked
    frame.set_axis(np.arange(600) % 2).to_csv(path)
    assert check() == session.marked
    frame.loc[:, 1:8].to_csv(path)
    assert check(rate_hz=250, unit="uV") == []
    frame.rename(columns={1: "Oz", 22: "time", 23: "marker"}).to_csv(path, index=False)
    assert check() == session.marked and read_recording(path).electrodes[:2] == ("Oz", "ch2")
    for has_index in (True, False):
        frame.to_csv(path, header=False, index=False)
        pd.read_csv(path).to_csv(path, index=has_index)
        assert check(first_row=1) == session.marked
    frame[:300].to_csv(path)
    frame[300:].to_csv(path, mode="a")
    with pytest.raises(InputError, match="line 302 repeats the column numbers"):
        read_recording(path)


COUNTS = np.random.default_rng(0).integers(400, 600, (3, 200))
BITALINO = {
    "device": "bitalino_rev",
    "sampling rate": 100,
    "column": ["nSeq", "I1", "I2", "O1", "O2", "A1", "A3"],
    "sensor": ["ECGBIT", "EEGBITREV"],
    "label": ["A1", "A3"],
    "resolution": [4, 1, 1, 1, 1, 10, 10],
}


def opensignals(path, devices, columns):
    rows = "".join("\t".join(map(str, row)) + "\t\n" for row in zip(*columns, strict=True))
    path.write_text(
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n{rows}"
    )
    return path


def test_opensignals_gives_its_eeg_sensors_in_volts(tmp_path):
    row = np.arange(200)
    columns = [row % 16, 1 * (row == 50), 0 * row, row // 9 % 2, 0 * row, *COUNTS[:2]]
    path = opensignals(tmp_path / "a.txt", {"20:16": BITALINO}, columns)
    recording = read_recording(path, marker_column="I1")
    assert (recording.electrodes, recording.rate_hz, marked(recording)) == (("A3",), 100, [(50, "1")])
    np.testing.assert_allclose(recording.samples[0], (COUNTS[1] / 1024 - 0.5) * 3.3 / 41782)
    assert not read_recording(path, columns="A1").in_volts

    plux = {"device": "biosignalsplux", "sampling rate": 100, "column": ["nSeq", "DI", "CH1"], "position": 1}
    plux |= {"sensor": ["EEG"], "label": ["Oz"], "resolution": [16]}
    both = read_recording(
        opensignals(path, {"00:07": plux, "20:16": BITALINO}, [*columns, row, 0 * row, COUNTS[2]])
    )
    assert both.electrodes == ("A3", "Oz")
    np.testing.assert_allclose(both.samples[1], (COUNTS[2] / 65536 - 0.5) * 3 / 40000)

    converted = read_recording(opensignals(path, {"20:16": BITALINO | {"convertedValues": 1}}, columns))
    np.testing.assert_allclose(converted.samples[0], COUNTS[1] * 1e-6)
    unspecified = read_recording(opensignals(path, {"20:16": BITALINO | {"sensor": ["RAW", "EDA"]}}, columns))
    assert (unspecified.electrodes, unspecified.in_volts) == (("A1",), False)
    sites = {"sensor": ["EEG", "EEG"], "label": ["O1", "O2"], "resolution": 10}
    named = read_recording(opensignals(path, {"20:16": BITALINO | sites}, columns), columns="O2")
    np.testing.assert_allclose(named.samples, recording.samples)
    with pytest.raises(InputError, match=r"line 4.*'x' is not a number"):
        read_recording(opensignals(path, {"20:16": BITALINO}, [["x", *row[1:] % 16], *columns[1:]]))
    with pytest.raises(InputError, match="1 gap"):
        read_recording(opensignals(path, {"20:16": BITALINO}, np.delete(columns, [70, 71], axis=1)))
    with pytest.raises(InputError, match="has 6 columns, but its OpenSignals header lists 7"):
        read_recording(opensignals(path, {"20:16": BITALINO}, columns[:-1]))


@pytest.mark.parametrize("chosen", [[7, 8], [1, 7, 8]])
def test_the_numbers_of_columns_chosen_in_pandas_are_no_sample(chosen, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(1000, 10, (300, 9)))[chosen]
    frame.to_csv(tmp_path / "run.csv", index=False)
    assert np.allclose(read_recording(tmp_path / "run.csv", 250).samples, frame.T)
