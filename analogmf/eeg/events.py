"""Event codes, and events from a channel that holds a code for each sample."""

import re
from collections.abc import Container
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from analogmf.eeg.recording import Event, Recording

_NO_EVENT = ("", "0", "nan", "n/a", "na", "#n/a", "null", "-")


def code_text(value: object) -> str:
    """One spelling for a code: 2, 2.0 and "02,00" are all "2"."""
    text = str(value).strip()
    if not re.fullmatch(r"[+-]?\d{1,15}([.,]\d*)?([eE][+-]?\d{1,2})?", text):
        return text
    return f"{float(text.replace(',', '.')) + 0.0:.15g}"


def as_labelled(recording: Recording, labels: Container[str]) -> Recording:
    """With each event's alias for its code where the labels use that."""
    events = (replace(e, code=e.alias) if e.alias and e.alias in labels else e for e in recording.events)
    return replace(recording, events=tuple(events))


def marker_events(markers: ArrayLike, rate_hz: float) -> tuple[Event, ...]:
    """An event wherever the code changes to one that is not zero or empty. A held code is one event."""
    values = np.asarray(markers)
    if values.dtype.kind == "f":
        values = np.nan_to_num(values)
    changes = np.flatnonzero(np.concatenate([[len(values) > 0], values[1:] != values[:-1]]))
    events = []
    for start, end in zip(changes, [*changes[1:], len(values)], strict=False):
        code = code_text(values[start])
        if code.lower() not in _NO_EVENT:
            held = end - start if end - start > 1 else 0
            events.append(Event(float(start / rate_hz), code, float(held / rate_hz)))
    return tuple(events)
