"""A stretch in ngspice, in a thread that can be cancelled."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from analogmf.arrays import Floats
from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.engines.fast.engine import Feed
from analogmf.engines.replay import Replayer
from analogmf.engines.stimulus import Stimulus
from analogmf.errors import AnalogMFError
from analogmf.studies.simulate.study import relative_error

# After this many of its time constants, a board has forgotten that it was switched on late.
_SETTLING = 8
# A run that starts at a multiple of this has the same phase, for frequencies in quarters of a hertz.
_IN_STEP_S = 4


@dataclass(frozen=True, eq=False)
class Confirmed:
    """ngspice's outputs. `difference` is the fast engine's from them, in RMS, and `same_lamps` a share of the time."""

    time_s: Floats
    outputs_v: Floats
    difference: float
    same_lamps: float


class _Cancelled(Exception):
    pass


class SpiceRun(threading.Thread):
    """It ends with a `result`, with an `error`, or with neither if it was cancelled."""

    def __init__(self, circuit: Circuit, stimulus: Stimulus, start_s: float, end_s: float) -> None:
        super().__init__(daemon=True)
        self._circuit, self._stimulus, self._span_s = circuit, stimulus, (start_s, end_s)
        self._is_cancelled, self.done, self.error = False, 0.0, ""
        self.result: Confirmed | None = None

    def cancel(self) -> None:
        self._is_cancelled = True

    def run(self) -> None:
        try:
            self.result = self._confirmed()
        except AnalogMFError as error:
            self.error = str(error)
        except _Cancelled:
            pass

    def _advance(self, done: float) -> None:
        if self._is_cancelled:
            raise _Cancelled
        self.done = done

    def _confirmed(self) -> Confirmed:
        whole, circuit = self._stimulus, self._circuit
        low, high = np.searchsorted(whole.time_s, self._span_s)
        high = min(max(high + 1, 2), len(whole.time_s))
        low, first = min(low, high - 2), 0
        if not circuit.board.cycle:
            lead_s = _SETTLING * max(float(each.lag_s) for each in behaviour_of(circuit).channels)
            first_s = math.floor(max(whole.time_s[low] - lead_s, 0.0) / _IN_STEP_S) * _IN_STEP_S
            first = round(first_s * whole.rate_hz)
        # The interpolation between samples has an edge at the input's end.
        cut = Feed(replace(whole, volts=whole.volts[:, first : high + round(whole.rate_hz / 4)]))
        fast, spice = (
            Replayer(circuit, each).traces(cut, progress=self._advance) for each in ("fast", "spice")
        )
        self._advance(1.0)
        seen = np.s_[:, low - first : high - first]
        same = float((fast.indicators[seen] == spice.indicators[seen]).all(axis=0).mean())
        difference = relative_error(fast.outputs[seen], spice.outputs[seen])
        return Confirmed(whole.time_s[low:high], spice.outputs[seen], difference, same)
