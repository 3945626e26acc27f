"""The `spice` engine: one deck a channel, across cores, unless a stage ties the channels together."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.eeg.resample import upsample
from analogmf.engines.channel_trace import ChannelTrace
from analogmf.engines.oscillators import calculated_oscillator
from analogmf.engines.spice.deck import (
    MacroModels,
    deck,
    file_source,
    periodic_source,
    sample_rows,
    transient,
)
from analogmf.engines.spice.generators import (
    MeasuredGenerator,
    generator_job,
    measure_generator,
    replayed_blocks,
)
from analogmf.engines.spice.model_bench import model_notes, verify_models
from analogmf.engines.spice.session import Job, Progress, Result, Session
from analogmf.engines.stimulus import Stimulus
from analogmf.engines.traces import Traces
from analogmf.parts.rails import GROUND
from analogmf.quantities import format_hz
from analogmf.signals.primitives import Filter, upstream
from analogmf.stages.kit.graph import nets_of

STEPS_A_SAMPLE, _MOST_STEPS = 4, 64


def steps_for(circuit: Circuit, rate_hz: float) -> int:
    """For each sample. ngspice's trapezoids move a resonance by (ωh)²/12, which must stay within 0.2 % of its width."""
    filters = (
        each
        for each in upstream(c.output for c in behaviour_of(circuit).channels)
        if isinstance(each, Filter)
    )
    poles = [
        pole for each in filters for pole in np.linalg.eigvals(each.a[0]) if 0 < pole.imag < np.pi * rate_hz
    ]
    needed = (abs(pole) / rate_hz * np.sqrt(abs(pole / pole.real) / 12 / 0.002) for pole in poles)
    return min(math.ceil(max([STEPS_A_SAMPLE, *needed])), _MOST_STEPS)


class SpiceBoard:
    """A circuit in a session. Its generators are simulated at once, and serve every run after that."""

    def __init__(self, session: Session, circuit: Circuit, *, models: MacroModels | None = None) -> None:
        self._session, self._circuit, self._models = session, circuit, models
        self._channels = behaviour_of(circuit).channels
        channels = range(len(self._channels))
        self._decks = [[channel] for channel in channels] if _are_independent(circuit) else [list(channels)]
        verify_models(session, circuit.board, models or {})
        jobs = {at: generator_job(circuit, at, models) for at in channels if replayed_blocks(circuit, at)}
        results = dict(zip(jobs, session.run(list(jobs.values())), strict=True))
        self._options = {result.options for result in results.values()}
        self.generators = [
            measure_generator(circuit, at, jobs[at], results[at])
            if at in jobs
            else MeasuredGenerator(*calculated_oscillator(circuit, at), {})
            for at in channels
        ]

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
        steps_a_sample = steps_a_sample or steps_for(self._circuit, stimulus.rate_hz)
        samples = self._samples(stimulus, steps_a_sample)
        jobs = [
            self._job(channels, stimulus, samples, steps_a_sample, probe, replay_hz)
            for channels in self._decks
        ]
        results = self._session.run(jobs, progress)
        channels = tuple(
            self._trace(channel, result, channel == probe)
            for own, result in zip(self._decks, results, strict=True)
            for channel in own
        )
        return Traces("spice", self._circuit, stimulus, channels, self._notes(results), self._session.version)

    def probe_each(
        self, stimuli: Mapping[int, Stimulus], progress: Progress | None = None
    ) -> tuple[list[ChannelTrace], tuple[str, ...]]:
        """Each of these channels on an input of its own, with all its nodes kept; and the engine's notes."""
        steps = steps_for(self._circuit, min(stimulus.rate_hz for stimulus in stimuli.values()))
        decks = {channel: channels for channels in self._decks for channel in channels}
        jobs = [
            self._job(decks[channel], stimulus, self._samples(stimulus, steps), steps, channel)
            for channel, stimulus in stimuli.items()
        ]
        results = self._session.run(jobs, progress)
        traces = [
            self._trace(channel, result, True) for channel, result in zip(stimuli, results, strict=True)
        ]
        return traces, self._notes(results)

    def _samples(self, stimulus: Stimulus, steps_a_sample: int) -> str:
        # Twice as dense as the steps, so that ngspice's straight lines between samples cause no droop.
        density = 2 * steps_a_sample
        return self._session.write(sample_rows(upsample(stimulus.volts, density), stimulus.rate_hz * density))

    def _notes(self, results: Sequence[Result]) -> tuple[str, ...]:
        options = sorted(filter(None, self._options | {result.options for result in results}))
        return (*model_notes(self._models or {}), *(f"ngspice ran with .options {text}." for text in options))

    def _job(
        self,
        channels: Sequence[int],
        stimulus: Stimulus,
        samples: str,
        steps: int,
        probe: int | None,
        replay_hz: Sequence[float] | None = None,
    ) -> Job:
        """These channels, and every stage of the whole board."""
        circuit, end_s, common = self._circuit, float(stimulus.time_s[-1]), self._circuit.board.rails.common
        label = (
            "the board"
            if channels[1:]
            else f"the {format_hz(circuit.board.frequencies[channels[0]])} Hz channel"
        )
        replayed = {block.number for channel in channels for block in replayed_blocks(circuit, channel)}
        parts = [
            part for part in circuit.parts if part.channel in (None, *channels) and part.block not in replayed
        ]
        lines, keep, watch = [], [common] * (common != GROUND), []
        for channel in channels:
            generator, nodes = (
                self.generators[channel],
                [node.net for node in self._channels[channel].nodes.values()],
            )
            hz = replay_hz[channel] if replay_hz else generator.oscillator.frequency_hz
            lines += [
                line
                for net, spectrum in generator.spectra.items()
                for line in periodic_source(net, hz, spectrum)
            ]
            keep += [
                circuit.signals[channel]["output"],
                circuit.signals[channel]["indicator"],
                *nodes * (channel == probe),
            ]
            watch += nodes
        lines += [
            *file_source(circuit.inputs, samples, common),
            ".save " + " ".join(dict.fromkeys([*keep, *watch])),
            transient(end_s, 1 / (stimulus.rate_hz * steps)),
        ]
        text = deck(label, circuit, parts, lines, models=self._models)
        return Job(label, text, end_s, keep, watch, stimulus.rate_hz, first_rung=int(bool(self._models)))

    def _trace(self, channel: int, result: Result, probed: bool) -> ChannelTrace:
        circuit, own, signals = self._circuit, self._channels[channel], self._circuit.signals[channel]
        common_v = result.vectors.get(circuit.board.rails.common, 0.0)
        ranges_v = {
            name: np.subtract(result.ranges[node.net], np.mean(common_v)) for name, node in own.nodes.items()
        }
        return ChannelTrace(
            circuit.board.frequencies[channel],
            self.generators[channel].oscillator,
            own.threshold_v,
            result.vectors[signals["output"]] - common_v,
            result.vectors[signals["indicator"]] < (circuit.positive_v + common_v) / 2,
            {name: float(node.headroom_v(*ranges_v[name])) for name, node in own.nodes.items()},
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
