"""The `spice` engine: one deck a channel, across cores, unless a stage ties the channels together."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.eeg.resample import upsample
from analogmf.engines.channel_trace import ChannelTrace
from analogmf.engines.spice import deck
from analogmf.engines.spice.generators import replayed_blocks, run_generators
from analogmf.engines.spice.model_bench import model_notes, verify_models
from analogmf.engines.spice.session import Job, Result, Session
from analogmf.engines.stimulus import Stimulus
from analogmf.engines.traces import Traces
from analogmf.parts.rails import GROUND
from analogmf.progress import Progress
from analogmf.quantities import format_hz
from analogmf.signals.primitives import Filter, upstream
from analogmf.stages.kit.graph import nets_of

STEPS_A_SAMPLE, _MOST_STEPS = 4, 64


def steps_for(circuit: Circuit, rate_hz: float) -> int:
    """For each sample. ngspice's trapezoids move a resonance by (ωh)²/12, which must stay within 0.2 % of its width."""
    signals = upstream(channel.output for channel in behaviour_of(circuit).channels)
    poles = [pole for each in signals if isinstance(each, Filter) for pole in np.linalg.eigvals(each.a[0])]
    ringing = [pole for pole in poles if 0 < pole.imag < np.pi * rate_hz]
    needed = (abs(pole) / rate_hz * np.sqrt(abs(pole / pole.real) / 12 / 0.002) for pole in ringing)
    return min(math.ceil(max([STEPS_A_SAMPLE, *needed])), _MOST_STEPS)


class SpiceBoard:
    """A circuit in a session. Its generators are simulated at once, and serve every run after that."""

    def __init__(self, session: Session, circuit: Circuit, *, models: deck.MacroModels | None = None) -> None:
        self._session, self._circuit, self._models = session, circuit, models
        self._channels = behaviour_of(circuit).channels
        channels = range(len(self._channels))
        self._decks = [[channel] for channel in channels] if _are_independent(circuit) else [list(channels)]
        verify_models(session, circuit.board, models or {})
        self.generators = run_generators(session, circuit, models)
        self._running_hz = [generator.oscillator.frequency_hz for generator in self.generators]

    def run(
        self,
        stimulus: Stimulus,
        *,
        probe: int | None = None,
        progress: Progress | None = None,
        steps_a_sample: int | None = None,
        replay_hz: Sequence[float] | None = None,
    ) -> Traces:
        """`replay_hz` replays the generators at other frequencies, as `Behaviour.at_frequencies` does."""
        feed = self._feed(stimulus, steps_a_sample or steps_for(self._circuit, stimulus.rate_hz))
        jobs = [self._job(own, stimulus, feed, probe, replay_hz or self._running_hz) for own in self._decks]
        results = self._session.run(jobs, progress)
        solved = zip(self._decks, results, strict=True)
        channels = tuple(self._trace(at, result, at == probe) for own, result in solved for at in own)
        return Traces("spice", self._circuit, stimulus, channels, self._notes(results), self._session.version)

    def probe_each(
        self, stimuli: Mapping[int, Stimulus], progress: Progress | None = None
    ) -> tuple[list[ChannelTrace], tuple[str, ...]]:
        """Each of these channels on an input of its own, with all its nodes kept; and the engine's notes."""
        steps = steps_for(self._circuit, min(stimulus.rate_hz for stimulus in stimuli.values()))
        decks = {channel: channels for channels in self._decks for channel in channels}
        jobs = [
            self._job(decks[at], stimulus, self._feed(stimulus, steps), at, self._running_hz)
            for at, stimulus in stimuli.items()
        ]
        results = self._session.run(jobs, progress)
        traces = [self._trace(at, result, True) for at, result in zip(stimuli, results, strict=True)]
        return traces, self._notes(results)

    def _feed(self, stimulus: Stimulus, steps: int) -> list[str]:
        """The lines that play the input and run through it, in `steps` steps a sample."""
        # Twice as dense as the steps, so that ngspice's straight lines between samples cause no droop.
        rows = deck.sample_rows(upsample(stimulus.volts, 2 * steps), stimulus.rate_hz * 2 * steps)
        name, common = self._session.write(rows), self._circuit.board.rails.common
        analysis = deck.transient(stimulus.time_s[-1], 1 / (stimulus.rate_hz * steps))
        return [*deck.file_source(self._circuit.inputs, name, common), analysis]

    def _notes(self, results: Sequence[Result]) -> tuple[str, ...]:
        options = sorted({each.options for each in self.generators} | {result.options for result in results})
        ran_with = (f"ngspice ran with .options {text}." for text in options if text)
        return (*model_notes(self._models or {}), *ran_with)

    def _job(
        self, channels: list[int], stimulus: Stimulus, feed: list[str], probe: int | None, hz: Sequence[float]
    ) -> Job:
        """These channels, with their generators replayed at `hz`, and every stage of the whole board."""
        circuit, end_s, common = self._circuit, float(stimulus.time_s[-1]), self._circuit.board.rails.common
        first_hz = format_hz(circuit.board.frequencies[channels[0]])
        label = "the board" if channels[1:] else f"the {first_hz} Hz channel"
        replayed = {block.number for channel in channels for block in replayed_blocks(circuit, channel)}
        solved = (b for b in circuit.blocks if b.channel in (None, *channels) and b.number not in replayed)
        lines, keep, watch = [], [common] * (common != GROUND), []
        for channel in channels:
            for net, spectrum in self.generators[channel].spectra.items():
                lines += deck.periodic_source(net, hz[channel], spectrum)
            signals, nodes = circuit.signals[channel], [n.net for n in self._channels[channel].nodes.values()]
            keep += [signals["output"], signals["indicator"], *nodes * (channel == probe)]
            watch += nodes
        lines += [*feed, ".save " + " ".join(dict.fromkeys([*keep, *watch]))]
        text = deck.deck(label, circuit, circuit.parts_of(solved), lines, models=self._models)
        return Job(label, text, end_s, keep, watch, stimulus.rate_hz, first_rung=int(bool(self._models)))

    def _trace(self, channel: int, result: Result, probed: bool) -> ChannelTrace:
        circuit, own, signals = self._circuit, self._channels[channel], self._circuit.signals[channel]
        common_v = result.vectors.get(circuit.board.rails.common, 0.0)
        ranges_v = {net: np.subtract(ends, np.mean(common_v)) for net, ends in result.ranges.items()}
        return ChannelTrace(
            circuit.board.frequencies[channel],
            self.generators[channel].oscillator,
            own.threshold_v,
            result.vectors[signals["output"]] - common_v,
            result.vectors[signals["indicator"]] < (circuit.positive_v + common_v) / 2,
            {name: float(node.headroom_v(*ranges_v[node.net])) for name, node in own.nodes.items()},
            {name: result.vectors[node.net] - common_v for name, node in own.nodes.items()} if probed else {},
        )


def _are_independent(circuit: Circuit) -> bool:
    """No stage of the whole board reads a channel, and each that feeds them does so whatever their load."""
    stiff = {part.output for part in circuit.parts if part.is_amplifier}
    return not any(
        driver.channel != block.channel and (block.channel is None or net not in stiff)
        for block in circuit.blocks
        for net in nets_of(block.inputs.values())
        if (driver := circuit.graph.drivers.get(net))
    )
