"""Comparing the run that the page shows with a second run of the same board, such as one in ngspice."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from analogmf.board.circuit.circuit import THRESHOLD
from analogmf.core.arrays import Booleans, Floats
from analogmf.core.targets import Target
from analogmf.engines.traces import Traces
from analogmf.workbench.thinning import lit_spans

# The largest relative RMS difference at which two runs' outputs still agree.
CLOSE_OUTPUTS = 0.02
# An output that creeps over its threshold can cross it one ripple earlier in one run than in the other.
_SWITCHING_SLACK_S = 0.1
# A self-paced board's outputs idle near zero, where an error matters only beside the threshold. So an error is
# measured against at least this share of the threshold, and passes up to 1 % of the whole threshold.
_LEAST_SHARE_OF_THRESHOLD = 0.5


@dataclass(frozen=True)
class Mismatch:
    """An instant at which two simulations of a board, such as the workbench's and ngspice's, begin to disagree.

    They then light different indicators, the LEDs that show which target was detected.

    Attributes
    ----------
    time_s : float
        The instant, from the start of the page's run.
    page, rerun : tuple of Target
        The targets whose indicators are then lit in the page's run, and in the second run.
    """

    time_s: float
    page: tuple[Target, ...]
    rerun: tuple[Target, ...]


@dataclass(frozen=True, eq=False)
class Agreement:
    """A time span of a second simulation, such as ngspice's, and how it differs from the one on the workbench's page.

    Attributes
    ----------
    time_s : ndarray, shape (n_samples,)
        The times of the segment's samples, from the start of the page's run.
    outputs_v : ndarray, shape (n_channels, n_samples)
        The second run's outputs.
    indicators : ndarray of bool, shape (n_channels, n_samples)
        Which indicators are lit in the second run.
    difference : float
        The RMS difference in the worst channel, divided by that channel's RMS output, or by the RMS of all the
        channels if that is larger. On a self-paced board the divisor is at least half the threshold.
    worst : Target
        The target of that channel.
    mismatches : tuple of Mismatch
        Each instant at which the indicators begin to differ.
    trial_count : int
        How many trials are decided within the segment.
    """

    time_s: Floats
    outputs_v: Floats
    indicators: Booleans
    difference: float
    worst: Target
    mismatches: tuple[Mismatch, ...]
    trial_count: int

    @property
    def outputs_are_close(self) -> bool:
        """Whether two simulations' outputs agree, to a relative RMS difference of `CLOSE_OUTPUTS` in every channel."""
        return self.difference <= CLOSE_OUTPUTS

    @property
    def agrees(self) -> bool:
        """Whether two simulations of a board have nearly equal outputs, and light the same indicator LEDs."""
        return self.outputs_are_close and not self.mismatches


def compare_runs(page: Traces, rerun: Traces, offset: int, segment: slice, decisions_s: Floats) -> Agreement:
    """Compare a time span of the simulation on the workbench's page with a second one, which may have started later.

    The indicators must be equal whenever a trial is decided. At other times an indicator may differ only while
    it is switching in both runs.

    Parameters
    ----------
    page : Traces
        The run that the page shows.
    rerun : Traces
        The second run, at the same sampling rate. It must cover the segment.
    offset : int
        The sample of the page's run at which the second run starts.
    segment : slice
        The samples of the page's run to compare.
    decisions_s : ndarray, shape (n_trials,)
        The instants at which trials are decided, from the start of the page's run.

    Returns
    -------
    Agreement
        The segment of the second run, and its differences.
    """
    rate_hz = page.stimulus.rate_hz
    covered = slice(offset, offset + len(rerun.time_s))
    rerun_segment = slice(segment.start - offset, segment.stop - offset)
    time_s = page.time_s[segment]
    page_lit = page.indicators[:, covered]
    rerun_lit = rerun.indicators

    is_decision = np.isin(np.arange(covered.start, covered.stop), np.rint(decisions_s * rate_hz))
    may_differ = _is_switching(page_lit, rate_hz) & _is_switching(rerun_lit, rate_hz) & ~is_decision
    differs = ((page_lit != rerun_lit) & ~may_differ)[:, rerun_segment].any(axis=0, keepdims=True)
    _, starts_s, _ = lit_spans(time_s, differs)
    mismatches = []
    for start_s in starts_s:
        sample = round(start_s * rate_hz) - offset
        lit_on_page = tuple(compress(page.targets, page_lit[:, sample]))
        lit_in_rerun = tuple(compress(page.targets, rerun_lit[:, sample]))
        mismatches.append(Mismatch(float(start_s), lit_on_page, lit_in_rerun))

    outputs_v = rerun.outputs[:, rerun_segment]
    least_v = 0.0
    if rerun.circuit.board.is_self_paced:
        least_v = _LEAST_SHARE_OF_THRESHOLD * float(rerun.monitors[THRESHOLD][rerun_segment].mean())
    differences = _channel_differences(page.outputs[:, segment], outputs_v, least_v)
    return Agreement(
        time_s=time_s,
        outputs_v=outputs_v,
        indicators=rerun_lit[:, rerun_segment],
        difference=float(differences.max()),
        worst=page.targets[differences.argmax()],
        mismatches=tuple(mismatches),
        trial_count=int(is_decision[rerun_segment].sum()),
    )


def _is_switching(lit: Booleans, rate_hz: float) -> Booleans:
    """Return a mask of the samples within `_SWITCHING_SLACK_S` seconds of an indicator LED's turning on or off."""
    width = 2 * round(_SWITCHING_SLACK_S * rate_hz) + 1
    return np.not_equal(maximum_filter1d(lit, width), minimum_filter1d(lit, width))


def _channel_differences(volts: Floats, reference_v: Floats, least_v: float) -> Floats:
    """Return the relative RMS difference between two simulations' outputs, for each channel.

    The channels are kept apart so that many good ones cannot hide a bad one. A quiet channel is measured against the
    average one, or against an RMS of `least_v` volts if that is more.
    """
    power = np.mean(reference_v**2, axis=1)
    scale = np.maximum(power, max(power.mean(), least_v**2, np.finfo(float).tiny))
    return np.sqrt(np.mean((volts - reference_v) ** 2, axis=1) / scale)
