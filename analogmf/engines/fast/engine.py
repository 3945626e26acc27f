"""The `fast` engine: `read_boards` for studies that need only decisions, `run` for whole traces."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product, starmap

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analogmf.arrays import Booleans, Floats, Integers, Number
from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Behaviour, behaviour_of
from analogmf.eeg.resample import upsample
from analogmf.engines.channel_trace import ChannelTrace
from analogmf.engines.fast.kernel import WIDTH, Program, compiled_kernel
from analogmf.engines.fast.lowering import Lowering
from analogmf.engines.oscillators import calculated_oscillator
from analogmf.engines.stimulus import Stimulus
from analogmf.engines.traces import Traces
from analogmf.machine import worker_count

STEPS_A_SAMPLE = 2
_CHUNK = 8192
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Feed:
    """A stimulus made ready for the kernel. Keep it to run more boards on the same input."""

    stimulus: Stimulus

    @cached_property
    def volts(self) -> Singles:
        return np.ascontiguousarray(upsample(self.stimulus.volts, STEPS_A_SAMPLE).T, np.float32)


@dataclass(frozen=True)
class Readings:
    """Of shape (boards, channels, instants), or (boards, channels) for what sums up the run.

    `lightings` counts how often the indicator has come on so far. `first_lit_s` is NaN if it never does, and
    `headroom_v` infinite where a channel lacks the node. `probes` are of the first board, at the instants.
    """

    outputs: Floats
    lit: Booleans
    lightings: Integers
    first_lit_s: Floats
    headroom_v: Mapping[str, Floats]
    probes: Mapping[str, Floats]


class Twin:
    """Boards compiled for one rate and count of electrodes. Each `read` switches them on afresh.

    A board's result does not depend on the others or on `jobs`. `probe` is a channel whose nodes are read too.
    """

    def __init__(self, behaviour: Behaviour, rate_hz: float, probe: int | None = None) -> None:
        self._behaviour, self._rate_hz = behaviour, rate_hz * STEPS_A_SAMPLE
        self._lowering = lowering = Lowering(behaviour, self._rate_hz)
        self._probed = {} if probe is None else behaviour.channels[probe].nodes
        # For each program, the row of `read`'s results that each of its reads goes to.
        self._reads: dict[int, list[int]] = {}
        self._first_lit: list[tuple[int, int]] = []
        with behaviour.graph.refusing("The fast engine"):
            for channel in behaviour.channels:
                self._watch(
                    lowering.home(channel.output),
                    lowering.vector(channel.output, lowering.home(channel.output)),
                )
                self._watch_indicator(
                    lowering.home(channel.lit), lowering.vector(channel.lit, lowering.home(channel.lit))
                )
            for node in self._probed.values():
                self._watch(lowering.home(node), lowering.vector(node, lowering.home(node)))
        self._programs = dict(sorted(lowering.programs.items()))
        shape = len(behaviour.graph.board.get("input.electrodes")), len(lowering.slots)
        self._kernels = {
            home: compiled_kernel(tuple(own.operations), *shape) for home, own in self._programs.items()
        }
        self._tables = {home: self._tiled(own.rows, np.float32) for home, own in self._programs.items()}
        self._turns = {home: self._tiled(_turns(own), np.float64) for home, own in self._programs.items()}

    def _watch(self, home: int, value: Number) -> None:
        self._reads.setdefault(home, []).append(sum(map(len, self._reads.values())))
        self._lowering.programs[home].emit("read", self._lowering.programs[home].place(value))

    def _watch_indicator(self, home: int, lit: Number) -> None:
        program = self._lowering.programs[home]
        was_lit, count, first = program.row(), program.row(), program.row()
        program.update(first, lambda at: at + (lit > program.emit("load", count)) * program.emit("sample"))
        lightings = program.update(count, lambda before: before + (lit > program.emit("load", was_lit)))
        self._watch(home, program.update(was_lit, lambda _: lit))
        self._watch(home, lightings)
        self._first_lit.append((home, count))

    def _tiled(self, rows: Sequence[Number], kind: type) -> np.ndarray:
        """Of shape (tiles, rows, WIDTH)."""
        table: np.ndarray = np.zeros((len(rows), -(-self._behaviour.boards // WIDTH), WIDTH), kind)
        for row, number in zip(table, rows, strict=True):
            row.ravel()[: self._behaviour.boards] = number
        return table.swapaxes(0, 1)

    def read(self, feed: Feed, at_s: ArrayLike, jobs: int | None = None) -> Readings:
        """Run every board over the whole input, keeping only the instants `at_s`."""
        boards, channels, last = (
            self._behaviour.boards,
            self._behaviour.channels,
            feed.stimulus.volts.shape[1] - 1,
        )
        samples = np.clip(np.rint(np.ravel(at_s) * feed.stimulus.rate_hz).astype(np.int64), 0, last)
        read_at, order = np.unique(samples * STEPS_A_SAMPLE, return_inverse=True)
        volts, ended = feed.volts[: last * STEPS_A_SAMPLE + 1], np.append(read_at, -1)
        tables, turns = (
            {home: _aligned(each) for home, each in own.items()} for own in (self._tables, self._turns)
        )
        results = np.empty((3 * len(channels) + len(self._probed), len(read_at), boards), np.float32)
        starts = [*range(0, len(volts), _CHUNK), len(volts)]
        read_from = np.searchsorted(read_at, starts).tolist()

        def run_tile(tile: int, homes: Sequence[int]) -> None:
            bus, own = (
                _aligned(np.empty((_CHUNK, len(self._lowering.slots), WIDTH), np.float32)),
                results[..., tile * WIDTH :],
            )
            for (first, end), (low, high) in zip(pairwise(starts), pairwise(read_from), strict=True):
                for home in homes:
                    rows = self._reads.get(home, [])
                    taken = np.empty((high - low, len(rows), WIDTH), np.float32)
                    arrays = tables[home][tile], turns[home][tile], volts, bus, ended[low:], taken
                    self._kernels[home](*(array.ctypes.data for array in arrays), first, end)
                    own[rows, low:high, :WIDTH] = taken.swapaxes(0, 1)[..., : own.shape[2]]

        groups = [list(self._programs)] if self._lowering.slots else [[home] for home in self._programs]
        _in_threads(run_tile, list(product(range(-(-boards // WIDTH)), groups)), worker_count(jobs))

        def final(home: int, row: int) -> Floats:
            return tables[home][:, row].ravel()[:boards].astype(np.float64)

        headroom_v: dict[str, Floats] = {}
        for at, channel in enumerate(channels):
            for name, node in channel.nodes.items():
                if node in self._lowering.ranges:
                    home, *rows = self._lowering.ranges[node]
                    left_v = node.headroom_v(*(final(home, row) for row in rows))
                    headroom_v.setdefault(name, np.full((boards, len(channels)), np.inf))[:, at] = left_v
        first_lit = [
            np.where(final(home, count), final(home, count + 1), np.nan) for home, count in self._first_lit
        ]
        outputs, lit, lightings = (
            results[kind : 3 * len(channels) : 3][:, order].transpose(2, 0, 1) for kind in range(3)
        )
        probes = dict(
            zip(self._probed, results[3 * len(channels) :, order, 0].astype(np.float64), strict=True)
        )
        return Readings(
            outputs.astype(np.float64),
            lit > 0,
            lightings.astype(np.int64),
            np.transpose(first_lit) / self._rate_hz,
            headroom_v,
            probes,
        )


def _turns(program: Program) -> list[Number]:
    return [row for step in program.steps for row in (1.0, 0.0, np.cos(step), np.sin(step))]


def _aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line. A vector across two takes twice as long to load."""
    room = np.empty(array.nbytes + 64, np.uint8)
    start = -room.ctypes.data % 64
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _in_threads(work: Callable[..., None], tasks: Sequence[tuple[int, list[int]]], count: int) -> None:
    if count == 1:
        list(starmap(work, tasks))
        return
    threads = ThreadPoolExecutor(count)
    try:
        list(threads.map(work, *zip(*tasks, strict=True)))
    finally:
        threads.shutdown(cancel_futures=True)


def read_boards(behaviour: Behaviour, feed: Feed, at_s: ArrayLike, *, jobs: int | None = None) -> Readings:
    return Twin(behaviour, feed.stimulus.rate_hz).read(feed, at_s, jobs)


def run(circuit: Circuit, stimulus: Stimulus, *, probe: int | None = None, jobs: int | None = None) -> Traces:
    behaviour = behaviour_of(circuit)
    readings = Twin(behaviour, stimulus.rate_hz, probe).read(Feed(stimulus), stimulus.time_s, jobs)
    channels = tuple(
        ChannelTrace(
            circuit.board.frequencies[index],
            calculated_oscillator(circuit, index)[0],
            channel.threshold_v,
            readings.outputs[0, index],
            readings.lit[0, index],
            {
                name: float(readings.headroom_v[name][0, index])
                for name in channel.nodes
                if name in readings.headroom_v
            },
            readings.probes if index == probe else {},
        )
        for index, channel in enumerate(behaviour.channels)
    )
    return Traces("fast", circuit, stimulus, channels)
