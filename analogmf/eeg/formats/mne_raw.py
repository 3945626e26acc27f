"""Recordings from MNE objects and from the files that MNE reads."""

import re
from pathlib import Path

import mne
import numpy as np

from analogmf.arrays import Floats, Integers
from analogmf.eeg.checks import is_none, listed, position, reading_as, refuse_oversize, with_given_unit
from analogmf.eeg.events import marker_events
from analogmf.eeg.formats.event_files import with_file_events
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.recording import Event, Recording
from analogmf.errors import InputError

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")
_SCALP_RMS_V = (1e-7, 1e-3)
_STIMULUS_NAME = re.compile(r"(sti|stim|trig|trigger|status|markers?|events?)[ _]?\d*", re.IGNORECASE)
# EDF has no channel types, so MNE calls all of these EEG.
_OTHER_SENSOR = re.compile(r"([hv]?eog|ecg|ekg|emg|resp|gsr|acc|gyro|counter|battery|photo)", re.IGNORECASE)
_DAMAGE = re.compile(r"truncated|does not match the file size|Invalid tag|outside (the )?data range")
_BDF_TRIGGER_BITS = 0xFFFF


def read_mne_file(path: Path, options: ReadOptions) -> Recording:
    with reading_as(f"a {path.suffix} recording", str(path)) as caught, mne.use_log_level("warning"):
        recording = from_raw(_open(path), options, path.name, path)
    damage = {str(warning.message) for warning in caught if _DAMAGE.search(str(warning.message))}
    return recording.noting(*(f"it may be cut off. MNE says: {message}" for message in sorted(damage)))


def _open(path: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(path)
    except Exception as error:  # MNE raises a bare Exception for annotations that are not UTF-8.
        if path.suffix.lower() not in (".edf", ".bdf") or "latin1" not in str(error):
            raise
        return mne.io.read_raw(path, encoding="latin1")


def from_raw(raw: mne.io.BaseRaw, options: ReadOptions, name: str, path: Path | None = None) -> Recording:
    rate_hz = float(raw.info["sfreq"])
    stimulus = _stimulus_channels(raw, options, name)
    rows, left_out = _electrode_rows(raw, options, name, stimulus)
    refuse_oversize(name, len(rows), raw.n_times, rate_hz)
    samples = np.asarray(raw.get_data(picks=rows), dtype=float)
    events = [
        Event(float(onset) - raw.first_time, str(code).strip(), float(span) if span > 1.5 / rate_hz else 0.0)
        for onset, span, code in zip(
            raw.annotations.onset, raw.annotations.duration, raw.annotations.description, strict=True
        )
    ]
    annotated = {(round(event.onset_s * rate_hz), event.code) for event in events}
    for row in stimulus:
        for event in marker_events(_codes(raw, row), rate_hz):
            if (key := (round(event.onset_s * rate_hz), event.code)) not in annotated:
                annotated.add(key)
                events.append(event)
    rms = _typical_rms(samples, rate_hz)
    recording = Recording(
        samples,
        rate_hz,
        tuple(raw.ch_names[row] for row in rows),
        tuple(events),
        name=name,
        path=path,
        in_volts=_SCALP_RMS_V[0] <= rms <= _SCALP_RMS_V[1],
    )
    if left_out:
        recording = recording.noting(f"left out {listed(left_out)} (bad or not EEG). --columns reads them.")
    if options.rate_hz and not np.isclose(options.rate_hz, rate_hz):
        recording = recording.noting(f"it states its own rate, {rate_hz:g} Hz, so --rate is not used.")
    return with_given_unit(with_file_events(recording, options, first_sample=raw.first_samp), options)


def _stimulus_channels(raw: mne.io.BaseRaw, options: ReadOptions, name: str) -> list[int]:
    if is_none(options.marker_column):
        return []
    if options.marker_column:
        return [position(options.marker_column, raw.ch_names, "--marker-column", name)]
    rows = [row for row, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    summed = [row for row in rows if raw.ch_names[row] in ("STI 014", "STI101")]
    named = [row for row, channel in enumerate(raw.ch_names) if _STIMULUS_NAME.fullmatch(channel)]
    return summed[:1] or rows or named


def _codes(raw: mne.io.BaseRaw, row: int) -> Integers:
    values = np.nan_to_num(raw.get_data(picks=[row])[0])
    # Codes in a channel that the file calls microvolts come scaled to volts.
    codes = np.round(values * 1e6 if np.abs(values).max() < 0.1 else values).astype(np.int64)
    return codes & _BDF_TRIGGER_BITS if raw.ch_names[row] == "Status" else codes


def _electrode_rows(
    raw: mne.io.BaseRaw, options: ReadOptions, name: str, stimulus: list[int]
) -> tuple[list[int], list[str]]:
    """The rows to read, and the names of the signals left out."""
    names, kinds = raw.ch_names, raw.get_channel_types()
    if options.columns:
        return [position(wanted, names, "--columns", name) for wanted in options.columns], []
    signals = [row for row, kind in enumerate(kinds) if kind != "stim" and row not in stimulus]
    usable = [
        row
        for row in signals
        if names[row] not in raw.info["bads"]
        and not _OTHER_SENSOR.match(names[row])
        and not _STIMULUS_NAME.fullmatch(names[row])
    ]
    rows = [row for row in usable if kinds[row] in _BRAIN_TYPES]
    rows = rows or [row for row in usable if kinds[row] == "misc"]
    if not rows:
        raise InputError(f"{name} has no good EEG channel; it has {listed(names)}. Choose with --columns.")
    return rows, [names[row] for row in signals if row not in rows]


def _typical_rms(samples: Floats, rate_hz: float) -> float:
    """Median RMS over electrodes and quarter seconds, which offsets, drift and artefacts hardly move."""
    length = max(2, min(round(rate_hz / 4), samples.shape[1]))
    spreads = np.concatenate(
        [row[: len(row) // length * length].reshape(-1, length).std(axis=1) for row in samples]
    )
    live = spreads[spreads > 0]
    return float(np.median(live)) if live.size else 0.0
