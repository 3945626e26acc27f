"""The replay test: one stretch of a recording, with every generator at the lamp that evoked it."""

from dataclasses import dataclass, replace

import numpy as np

from analogmf.arrays import Floats, Integers
from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Behaviour
from analogmf.engines.fast.engine import Feed
from analogmf.engines.replay import Playback, replay
from analogmf.engines.stimulus import Stimulus

REST = -1


@dataclass(frozen=True, eq=False)
class ReplayTest:
    """Trials run from `starts_s` to `ends_s`. A trial's answer is a place in `channels`, or REST.

    `shares` is what each trial adds to the accuracy, a mean over subjects; a rest trial's, to the share of them all.
    """

    circuit: Circuit
    stimulus: Stimulus
    channels: tuple[int, ...]
    starts_s: Floats
    ends_s: Floats
    answers: Integers
    shares: Floats

    def measure(self, behaviour: Behaviour, *, with_leads: bool = False) -> dict[str, Floats]:
        """This stretch's part of each measure, for each board.

        A lead is how far the right output stands above the best wrong one, in units of the outputs' usual scatter.
        """
        shown = replace(behaviour, channels=tuple(behaviour.channels[at] for at in self.channels))
        read = replay(self.circuit, [Playback(Feed(self.stimulus), self.ends_s)], boards=shown, jobs=1)
        is_rest = self.answers == REST
        outputs, answers = read.outputs_v[:, ~is_rest].swapaxes(1, 2), self.answers[~is_rest]
        is_right = np.arange(len(self.channels))[:, None] == answers
        is_lit_alone = (read.lit[:, ~is_rest] == is_right.T).all(axis=2)
        measures = {
            "lamp_accuracy": (is_lit_alone * self.shares[~is_rest]).sum(axis=1),
            "accuracy": ((outputs.argmax(axis=1) == answers) * self.shares[~is_rest]).sum(axis=1),
            "rest_lights": (read.lit[:, is_rest].any(axis=2) * self.shares[is_rest]).sum(axis=1),
        }
        if with_leads and len(answers):
            leads = (outputs * is_right).sum(axis=1) - np.where(is_right, -np.inf, outputs).max(axis=1)
            measures["leads"] = leads / np.maximum(outputs.std(axis=1).mean(axis=1, keepdims=True), 1e-9)
        return measures

    def between(self, start_s: float, end_s: float) -> "ReplayTest":
        """The board is switched on at `start_s`. Trials that lie outside go."""
        rate_hz = self.stimulus.rate_hz
        first, last = max(round(start_s * rate_hz), 0), round(end_s * rate_hz)
        inside = (self.starts_s >= start_s) & (self.ends_s <= end_s)
        return replace(
            self,
            stimulus=Stimulus(self.stimulus.volts[:, first : last + 1], rate_hz, self.stimulus.description),
            starts_s=self.starts_s[inside] - first / rate_hz,
            ends_s=self.ends_s[inside] - first / rate_hz,
            answers=self.answers[inside],
            shares=self.shares[inside],
        )
