"""Known signals in each device's text layout, written from the makers' descriptions and sources."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from brainflow import BoardIds, BoardShim, DataFilter

EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
UNIX_S = 1.7e9
WRITERS = {}


@dataclass
class Session:
    """Microvolts of whole hundredths, and the codes 1, 2, 1 at three rows."""

    rng: np.random.Generator
    length: int
    rate_hz: float = 0
    names: list = field(default_factory=list)
    microvolts: np.ndarray = None
    step_uv: float = 0.0
    has_unit: bool = True
    has_events: bool = True

    def record(self, names, rate_hz, offset_uv=0):
        self.names = [f"ch{k + 1}" for k in range(names)] if isinstance(names, int) else list(names)
        self.rate_hz, self.row = rate_hz, np.arange(self.length)
        self.time_s = self.row / rate_hz
        noise = self.rng.normal(0, 10, (len(self.names), self.length))
        self.microvolts = (offset_uv + noise + 5 * np.sin(2 * np.pi * 13 * self.time_s)).round(2)
        self.marked = [self.length // 5, self.length // 2, self.length - 40]
        self.codes = np.zeros(self.length, dtype=int)
        self.codes[self.marked] = 1, 2, 1
        return dict(zip(self.names, self.microvolts, strict=True))

    def sensors(self, names):
        return {name: self.rng.normal(0.2, 0.05, self.length).round(3) for name in names}

    def constant(self, names, value=0):
        return {name: np.full(self.length, value) for name in names}

    def arrival_s(self, packet):
        """Rows arrive in packets, a little late."""
        late = self.rng.uniform(0, 0.002, self.length)[self.row // packet]
        return self.row // packet * packet / self.rate_hz + late

    def clock(self, times_s, form="%Y-%m-%d %H:%M:%S.%f"):
        return [(datetime(2024, 1, 2, 10) + timedelta(seconds=s)).strftime(form)[:-3] for s in times_s]

    def some(self, columns):
        return {name: values for name, values in columns.items() if self.rng.random() < 0.7}

    def shuffled(self, electrodes, others):
        """The others in any order, on either side of the electrodes."""
        names = [str(name) for name in self.rng.permutation(list(others))]
        cut = self.rng.integers(len(names) + 1)
        return {n: others[n] for n in names[:cut]} | electrodes | {n: others[n] for n in names[cut:]}


def lines(columns, delimiter=",", *, headed=True):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return [delimiter.join(columns)] * headed + rows


def save(path, text):
    path.write_text("\n".join(text) + "\n", encoding="utf-8")
    return path


def writer(function):
    WRITERS[function.__name__] = function
    return function


def openbci_title(session, counted=True):
    count = [f"%Number of channels = {len(session.names)}"] * counted
    return ["%OpenBCI Raw EEG Data", *count, f"%Sample Rate = {session.rate_hz} Hz"]


@writer
def openbci_1_to_4(session, folder):
    count, rate_hz, cycle = [(8, 250, 256), (16, 125, 256), (4, 200, 201)][session.rng.integers(3)]
    eeg, version = session.record(count, rate_hz, 40000), int(session.rng.integers(1, 5))
    columns = {"n": session.row % cycle} | eeg | session.sensors("xyz" * (version > 1))
    if version > 2:
        columns["clock"] = session.clock(session.arrival_s(4), "%H:%M:%S.%f")
    if version > 3:
        columns["ms"] = (1e3 * (UNIX_S + session.arrival_s(4))).astype(int)
    rows = lines(columns, ", ", headed=False)
    if version == 2 and session.rng.random() < 0.5:
        rows = [row.replace(".", ",") for row in rows]
    session.has_events = False
    return save(folder / "OpenBCI-RAW.txt", [*openbci_title(session, version > 3), *rows])


@writer
def openbci_5_and_6(session, folder):
    count, rate_hz, counter = [
        (8, 250, lambda n: n % 256),
        (16, 125, lambda n: 2 * n % 256),
        (4, 200, lambda n: n // 2 % 100 + 101),
    ][session.rng.integers(3)]
    eeg, arrival_s = session.record(count, rate_hz, -30000), session.arrival_s(4)
    columns = {
        "Sample Index": 1.0 * counter(session.row),
        **{f"EXG Channel {k}": values for k, values in enumerate(eeg.values())},
        **session.sensors(f"Accel Channel {k}" for k in range(3)),
        **session.constant(["Not Used", "Digital Channel 0 (D11)", "Analog Channel 0"], 0.0),
        "Timestamp": [f"{1e-9 * (UNIX_S + s):.15f}E9" for s in arrival_s],
        str(session.rng.choice(["Other", "Marker", "Marker Channel"])): 1.0 * session.codes,
        "Timestamp (Formatted)": session.clock(arrival_s),
    }
    heading, *rows = lines(columns, ", ")
    zeros = [", ".join(["0.0"] * (len(columns) - 1)) + ", 1970-01-01 00:00:00.000"] * int(
        session.rng.integers(2)
    )
    return save(folder / "OpenBCI-RAW.txt", [*openbci_title(session), heading, *zeros, *rows])


def sd_rows(session):
    session.step_uv, session.has_events = 4.5e6 / 24 / (2**23 - 1), False
    counts = np.round(session.microvolts.T / session.step_uv).astype(int) % 2**24
    return [
        f"{n % 256:02X}," + ",".join(f"{count:06X}" for count in row) + ",FFF0,01A0,1F40" * (n % 10 == 3)
        for n, row in enumerate(counts)
    ]


@writer
def openbci_sd_card(session, folder):
    session.record(int(session.rng.choice([8, 16])), 250, -20000)
    footer = [
        "",
        "%Total time mS:",
        "000493E0",
        "%min Write time uS:",
        "000002F1",
        "%block, uS",
        "00000011,00001A2B",
    ]
    path = save(folder / "OBCI_2A.TXT", ["%STOP AT", "0000A1B2", *sd_rows(session), *footer])
    path.write_bytes(path.read_bytes() + bytes([int(session.rng.choice([0, 255]))]) * 2000)
    return path


def brainflow_rows(session, board):
    """Laid out by BrainFlow's own description of the board."""
    facts = BoardShim.get_board_descr(board)
    is_headset = "MUSE" in board.name or "UNICORN" in board.name
    names = facts["eeg_names"].split(",") if is_headset else len(facts["eeg_channels"])
    session.record(names, facts["sampling_rate"], 800)
    packet = {"GANGLION": 2, "MUSE": 12}.get(board.name.split("_")[0], 1)
    rows = np.zeros((facts["num_rows"], session.length))
    for row in (*facts.get("accel_channels", ()), *facts.get("gyro_channels", ())):
        rows[row] = session.rng.normal(0, 0.1, session.length)
    rows[facts["eeg_channels"]] = session.microvolts
    rows[facts["package_num_channel"]] = session.row // packet % {1: 256, 2: 100, 12: 2**16}[packet]
    rows[facts["timestamp_channel"]] = UNIX_S + session.arrival_s(packet)
    rows[facts["marker_channel"]] = session.codes
    return rows


def brainflow_writer(board):
    def write(session, folder):
        DataFilter.write_file(brainflow_rows(session, board), str(folder / "BrainFlow-RAW.csv"), "w")
        return folder / "BrainFlow-RAW.csv"

    return write


for name in ("CYTON", "CYTON_DAISY", "GANGLION", "UNICORN", "MUSE_2016", "MUSE_2", "MUSE_S", "MUSE_S_ATHENA"):
    WRITERS[f"brainflow_{name.lower()}"] = brainflow_writer(BoardIds[f"{name}_BOARD"])


def emotiv_headset(session):
    names = EPOC if session.rng.random() < 0.7 else ["AF3", "T7", "Pz", "T8", "AF4"]
    return session.record(names, int(session.rng.choice([128, 256])), 4200)


def emotiv_others(session):
    return {
        "RAW_CQ": session.rng.integers(0, 900, session.length),
        **{
            f"CQ_{name}": session.rng.integers(0, 5, session.length)
            for name in (*session.names, "CMS", "DRL")
        },
        **session.sensors(["GYROX", "GYROY"]),
        "MARKER": session.codes,
    }


@writer
def emotiv_testbench(session, folder):
    eeg = emotiv_headset(session)
    later = {"MARKER_HARDWARE": 0 * session.row, "SYNC": 0 * session.row}
    later |= {
        "TIME_STAMP_s": session.time_s.astype(int),
        "TIME_STAMP_ms": (1e3 * session.time_s % 1000).astype(int),
    }
    columns = {"COUNTER": session.row % (session.rate_hz + 1), "INTERPOLATED": 0 * session.row}
    columns |= eeg | emotiv_others(session) | session.some(later)
    title = (
        f"title:run, recorded:02.01.24 10.00.00, sampling:{session.rate_hz}, subject:s, "
        f"labels:{' '.join(columns)}, chan:{len(columns)}, units:emotiv"
    )
    return save(folder / "run.csv", [title, *lines(columns, ", ", headed=False)])


@writer
def emotivpro(session, folder):
    eeg, row = emotiv_headset(session), session.row
    others = {
        "OriginalTimestamp": (UNIX_S + session.arrival_s(1)).round(6),
        "EEG.RawCq": session.rng.integers(0, 900, session.length),
        **session.constant(["EEG.Battery", "EEG.BatteryPercent", *(f"CQ.{name}" for name in eeg)], 4),
        "MarkerIndex": np.where(session.codes, np.cumsum(session.codes > 0).astype(str), ""),
        "MarkerType": np.where(session.codes, "1", ""),
        "EEG.MarkerHardware": 0 * row,
        **{
            name: np.where(row % 16, "", "0.52")
            for name in ("POW.AF3.Theta", "EQ.AF3", "MOT.Q0", "PM.Stress.Raw")
        },
    }
    columns = {
        "Timestamp": (UNIX_S + session.time_s).round(6),
        "EEG.Counter": row % session.rate_hz,
        "EEG.Interpolated": 0 * row,
    }
    columns |= session.shuffled(
        {f"EEG.{name}": values for name, values in eeg.items()},
        session.some(others) | {"MarkerValueInt": np.where(session.codes, session.codes.astype(str), "")},
    )
    rate = session.rng.choice([f"{session.rate_hz}", f"eeg_{session.rate_hz};mot_32;pow_8"])
    title = f"title:run, start timestamp:{UNIX_S}, headset type:EPOCX, sampling rate:{rate}, version:2.1,"
    return save(folder / "run.csv", [title, *lines(columns)])


@writer
def unicorn_recorder(session, folder):
    eeg, is_short = (
        session.record([f"EEG {k + 1}" for k in range(8)], 250, 200000),
        session.rng.random() < 0.5,
    )
    motion = ("ACC", "GYR") if is_short else ("Accelerometer", "Gyroscope")
    battery, counter, valid = (
        ("BAT", "CNT", "VALID") if is_short else ("Battery Level", "Counter", "Validation Indicator")
    )
    others = session.sensors(f"{sensor} {axis}" for sensor in motion for axis in "XYZ")
    others |= {
        battery: np.full(session.length, 86.667),
        counter: 1501 + session.row,
        valid: 1 + 0 * session.row,
    }
    others |= {"DT": session.rng.uniform(0, 8, session.length).round(3)} if is_short else {}
    columns = eeg | session.some(others) | {"STATUS" if is_short else "Trigger": session.codes}
    return save(folder / "UnicornRecorder_20240102.csv", lines(columns))


@writer
def enobio(session, folder):
    count, has_info = int(session.rng.choice([8, 20, 32])), session.rng.random() < 0.6
    sites = [f"{row}{k}" for row in ("F", "C", "P", "PO") for k in range(1, 9)][:count]
    eeg = session.record(sites if has_info else count, 500, 20000)
    columns = {name: np.round(1e3 * values).astype(int) for name, values in eeg.items()}
    columns |= session.constant("xyz" * int(session.rng.integers(2)), 9810)
    columns |= {"marker": session.codes, "ms": int(1e3 * UNIX_S) + 2 * session.row}
    if has_info:
        settings = [
            f"Total number of channels: {count}",
            "EEG sampling rate: 500 Samples/second",
            "EEG units: nV",
        ]
        save(
            folder / "run.info", [*settings, *(f"\tChannel {k + 1}: {site}" for k, site in enumerate(sites))]
        )
    return save(folder / "run.easy", lines(columns, "\t", headed=False))


@writer
def mind_monitor(session, folder):
    eeg = session.record(MUSE + ["AUX_RIGHT", "AUX_LEFT"][: session.rng.integers(3)], 256, 800)
    clock = session.clock(session.arrival_s(12))
    columns = {"TimeStamp": clock} | session.sensors(
        f"{band}_{site}" for band in ("Delta", "Alpha") for site in MUSE
    )
    columns |= {"RAW_" * (name in MUSE) + name: values for name, values in eeg.items()}
    columns |= session.some(session.sensors(["Accelerometer_X", "Gyro_X", "PPG_IR", "Mellow"]))
    columns |= session.constant(["HeadBandOn", "HSI_TP9", "Battery"], 1)
    heading, *rows = lines(columns)
    for row in reversed(session.marked):
        rows.insert(row, f"{clock[row]}{',' * len(columns)}/Marker/{session.codes[row]}")
    return save(folder / "mindMonitor.csv", [f"{heading},Elements", *rows])


@writer
def openvibe(session, folder):
    eeg = session.record(["O1", "Oz", "Channel 3"], int(session.rng.choice([128, 256, 512])))
    columns = {f"Time:{session.rate_hz}Hz": [f"{2 + s:.10f}" for s in session.time_s]}
    columns |= {"Epoch": session.row // int(session.rng.choice([4, 32]))} | eeg
    stimulations = {
        "Event Id": session.codes,
        "Event Date": 2 + session.time_s,
        "Event Duration": 0 * session.row,
    }
    columns |= {
        name: np.where(session.codes, values.astype(str), "") for name, values in stimulations.items()
    }
    session.has_unit = False
    return save(folder / "record.csv", lines(columns))


@writer
def unknown_logger(session, folder):
    """Names that tell nothing, so that only the contents can."""
    eeg, row = session.record(["left", "right", "Oz"], 200), session.row
    others = {
        "a": row % 64,
        "b": np.where(row < session.length // 2, 12, 7.5),
        "c": session.rng.integers(2, size=session.length),
        "d": session.rng.normal(0, 1, session.length).round(3)[row // 10],
        "e": np.full(session.length, 87.5),
        "f": row // 16,
        "g": np.where(row % 100, "", "3.5"),
    }
    kept = {"h": (UNIX_S + session.time_s).round(3), "trigger": session.codes}
    session.has_unit = False
    return save(folder / "log.csv", lines(session.shuffled(eeg, session.some(others) | kept)))
