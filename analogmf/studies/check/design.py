"""The circuit as the rules look at it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Channel, behaviour_of
from analogmf.board.description import Board
from analogmf.findings import Fix
from analogmf.parts.part_type import Part
from analogmf.quantities import format_hz
from analogmf.settings import AUTO, NONE
from analogmf.stages import integrator
from analogmf.stages.kit.stage import bought, scaled
from analogmf.stages.kit.values import Numbers, Values, place_name


@dataclass(frozen=True)
class Design:
    """`mains_hz` holds the mains frequencies to keep clear of."""

    circuit: Circuit
    mains_hz: tuple[float, ...]

    @property
    def board(self) -> Board:
        return self.circuit.board

    @property
    def most_crosstalk(self) -> float:
        return max(self._limit("crosstalk"), 1e-9)

    @property
    def longest_detection_s(self) -> float:
        return self._limit("detection_time")

    def _limit(self, name: str) -> float:
        limit = self.board.get(f"limits.{name}")
        return math.inf if limit == NONE else limit

    @property
    def numbers(self) -> Numbers:
        return self.circuit.graph.numbers

    @cached_property
    def behaviour(self) -> tuple[Channel, ...]:
        return behaviour_of(self.circuit).channels

    @cached_property
    def _by_name(self) -> Mapping[str, Part]:
        return {part.name: part for part in self.circuit.parts}

    def hz(self, part: Part) -> float | None:
        return None if part.channel is None else self.board.frequencies[part.channel]

    def tau_s(self, channel: int | None, lane: int = 0) -> float:
        return float(integrator.tau_s(Values(self.numbers, channel, lane, "integrator", "sin")))

    def part(self, place: Values, role: str) -> Part:
        return self._by_name[place_name(place.channel, place.lane, place.stage, place.arm, role)]

    def scaled(self, part: Part, factor: float) -> dict[str, str]:
        return scaled(self.board, part, factor)

    def other_time_constant(self, channel: int, tau_s: float, advice: str) -> Fix:
        """The capacitor sets it without touching the gain, unless the resistors follow the capacitor."""
        place = Values(self.numbers, channel).of("integrator", 0, "sin")
        capacitor, hz = self.part(place, "c"), self.board.frequencies[channel]
        advice = f"{advice} to about {tau_s:.2g} s"
        if self.board.get("integrator.r_feedback", hz, 1) != AUTO:
            return Fix(advice, self.scaled(capacitor, tau_s / self.tau_s(channel)))
        key = self.board.widest_key(capacitor.keys["value"])
        prefix = "" if key == "integrator.c" else f"channel.{format_hz(hz)}."
        return Fix(
            advice, {f"{prefix}integrator.r_feedback": "1M", key: bought(self.board, capacitor, tau_s / 1e6)}
        )
