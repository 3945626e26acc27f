"""Running compiled boards: `read_boards` reads them at chosen instants, and `run` keeps whole waveforms."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from itertools import pairwise, product, starmap
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Behaviour, behaviour_of
from analogmf.core.arrays import Booleans, Floats, Integers
from analogmf.engines.channel_trace import ChannelTrace
from analogmf.engines.detail import Detail
from analogmf.engines.fast.alignment import aligned_copy, aligned_empty
from analogmf.engines.fast.clipping import FINE_STEPS_A_SAMPLE, clipping_notes, is_doubtful, needs_fine_steps
from analogmf.engines.fast.kernel import WIDTH
from analogmf.engines.fast.lowering import Lowering
from analogmf.engines.fast.pack import Pack, packed
from analogmf.engines.fast.played import sample_weights
from analogmf.engines.interpolation import interpolated
from analogmf.engines.oscillators import calculated_oscillator
from analogmf.engines.stimulus import Stimulus
from analogmf.engines.traces import Traces
from analogmf.signals.primitives import Signal
from analogmf.system.machine import without_collecting, worker_count

# The kernel's time steps in each sample of the input.
STEPS_A_SAMPLE = 2
# The most steps in one call of a kernel. There are fewer if there is a bus between programs or much to read, and fewer
# still if the bus holds many boards, since both must stay in the processor's cache.
_CHUNK = 32768
_CHUNK_READ = 8192
_CHUNK_ON_BUS = 2048
# A feed keeps its whole upsampled input if that has no more than this many samples, over all electrodes.
_MOST_KEPT_SAMPLES = 1 << 22
# The input is interpolated this many steps at a time, over all electrodes and runs, so that it stays in the cache.
_INTERPOLATED_STEPS = 1 << 17
# A limit that no signal reaches, and that single precision can still hold.
_NO_LIMIT_V = 1e30
Singles = NDArray[np.float32]
# Each pack's coefficients and states during one run, of shape (tiles, rows, width).
_Tables = Mapping[Pack, np.ndarray]


@dataclass(frozen=True, eq=False)
class Feed:
    """A board's input voltages, which are upsampled on demand to the `fast` engine's time step.

    Reusing it for other boards saves that work.
    """

    stimulus: Stimulus

    @classmethod
    def in_detail(cls, stimulus: Stimulus, detail: Detail) -> Self:
        """Prepare a board's input voltages for the `fast` engine, in single or double precision as `detail` asks.

        The engine's compiled loop reads single precision in any case, and the input is the largest array of a long run.
        """
        if stimulus.volts.dtype == detail.dtype:
            return cls(stimulus)
        return cls(replace(stimulus, volts=stimulus.volts.astype(detail.dtype)))

    @cached_property
    def _whole(self) -> Singles:
        return self._interpolated(STEPS_A_SAMPLE, 0, STEPS_A_SAMPLE * self.stimulus.volts.shape[-1])

    def between(self, steps_a_sample: int, first: int, end: int) -> Singles:
        """Return a segment of the board's input voltages, upsampled to the `fast` engine's time step.

        Parameters
        ----------
        steps_a_sample : int
            The number of steps in each sample.
        first, end : int
            The piece's first step, and the step after its last.

        Returns
        -------
        ndarray of float32, shape (steps, electrodes)
            The volts. Inputs that run side by side give (steps, electrodes, WIDTH), padded with zeros.
        """
        if steps_a_sample == STEPS_A_SAMPLE and self.stimulus.volts.size <= _MOST_KEPT_SAMPLES:
            return self._whole[first:end]
        return self._interpolated(steps_a_sample, first, end)

    def _interpolated(self, steps_a_sample: int, first: int, end: int) -> Singles:
        source = self.stimulus.volts
        volts: Singles
        if source.ndim == 3:
            volts = np.zeros((end - first, source.shape[1], WIDTH), np.float32)
            filled = volts[..., : len(source)]
        else:
            volts = filled = np.empty((end - first, len(source)), np.float32)
        piece_steps = _INTERPOLATED_STEPS // source[..., 0].size
        for low, high in pairwise([*range(first, end, piece_steps), end]):
            filled[low - first : high - first] = interpolated(source, steps_a_sample, low, high)
        return volts


@dataclass(frozen=True)
class Readings:
    """What was read from some boards during one run of the `fast` engine.

    Attributes
    ----------
    outputs : ndarray, shape (boards, channels, instants)
        The channels' outputs in volts.
    lit : ndarray of bool, shape (boards, channels, instants)
        Whether each indicator is lit.
    activation_counts : ndarray of int, shape (boards, channels, instants)
        How often each indicator has come on so far.
    first_lit_s : ndarray, shape (boards, channels)
        When each indicator first came on, or NaN if it never did.
    headroom_v : mapping of str to ndarray, shape (boards, channels)
        Each node's least distance from the limits of its swing. It is infinite for a channel without that node.
    probes : mapping of str to ndarray, shape (instants,)
        The volts at each node of the probed channel, on the first board.
    monitors : ndarray, shape (boards, monitors, instants)
        The volts of each of `Behaviour.monitors`, in order.
    clipped_s : mapping of str to ndarray, shape (boards,)
        For each stage that would clip abruptly, the longest total time that one of its outputs was at a limit.
    doubtful_stages : frozenset of str
        The stages that clip for so long on some board that ngspice may give another result.
    """

    outputs: Floats
    lit: Booleans
    activation_counts: Integers
    first_lit_s: Floats
    headroom_v: Mapping[str, Floats]
    probes: Mapping[str, Floats]
    monitors: Floats
    clipped_s: Mapping[str, Floats]
    doubtful_stages: frozenset[str]

    def replacing(self, boards: Booleans, other: "Readings") -> "Readings":
        """Return these simulation results with those of some boards taken from another run, such as a finer one.

        The times that the stages spent clipping are not replaced.

        Parameters
        ----------
        boards : ndarray of bool, shape (boards,)
            True for each board to replace.
        other : Readings
            Readings of the same boards at the same instants.

        Returns
        -------
        Readings
            The combination.
        """

        def chosen(original: np.ndarray, replacement: np.ndarray) -> np.ndarray:
            return np.where(boards.reshape(-1, *[1] * (original.ndim - 1)), replacement, original)

        return replace(
            self,
            outputs=chosen(self.outputs, other.outputs),
            lit=chosen(self.lit, other.lit),
            activation_counts=chosen(self.activation_counts, other.activation_counts),
            first_lit_s=chosen(self.first_lit_s, other.first_lit_s),
            headroom_v={
                name: chosen(volts, other.headroom_v[name]) for name, volts in self.headroom_v.items()
            },
            probes=other.probes if boards[0] else self.probes,
            monitors=chosen(self.monitors, other.monitors),
        )


class FastBoard:
    """One board or many, compiled to machine code that the `fast` engine runs on inputs of one sampling rate.

    A board's result does not depend on the other boards, or on the number of threads.

    Parameters
    ----------
    behaviour : Behaviour
        The signal graph, with the part values of every board.
    rate_hz : float
        The sampling rate of the inputs.
    probe : int, optional
        The index of a channel whose IC outputs are recorded too.
    own_inputs : bool
        Whether each board gets an input of its own. There must then be `WIDTH` boards, one SIMD vector's worth.
    counts : bool
        Whether to count how often each indicator LED comes on. If not, the results' `activation_counts` and
        `first_lit_s` are empty.
    detail : Detail
        Which of the probed channel's nodes are read, and the precision of the volts that are kept.
    steps_a_sample : int
        The number of time steps in each sample of the input.
    """

    @without_collecting()
    def __init__(
        self,
        behaviour: Behaviour,
        rate_hz: float,
        probe: int | None = None,
        *,
        own_inputs: bool = False,
        counts: bool = True,
        detail: Detail = Detail.FULL,
        steps_a_sample: int = STEPS_A_SAMPLE,
    ) -> None:
        self._behaviour = behaviour
        self._step_rate_hz = rate_hz * steps_a_sample
        self._counts = counts
        self._detail = detail
        self._steps_a_sample = steps_a_sample
        self._with_steps = partial(
            FastBoard, behaviour, rate_hz, probe, own_inputs=own_inputs, counts=counts, detail=detail
        )
        self._lowering = Lowering(behaviour, self._step_rate_hz, own_inputs)
        self._probed = {} if probe is None else detail.kept(behaviour.channels[probe].nodes)
        # For each indicator: its program, and the rows that hold its number of activations and the step of the first.
        self._counters: list[tuple[int, int, int]] = []
        with behaviour.graph.refusing("The fast engine"):
            self._request_results()
        electrodes = len(behaviour.graph.board.electrodes)
        self._packs = packed(
            self._lowering.programs,
            behaviour.boards,
            electrodes,
            len(self._lowering.slots),
            self._step_rate_hz,
        )
        self._lanes = {home: (pack, lane) for pack in self._packs for lane, home in enumerate(pack.homes)}
        self._tables = {pack: pack.table for pack in self._packs}
        self._cached_weights = cache(sample_weights)

    def without_clipping(self) -> "FastBoard":
        """Return a copy of this compiled board model in which no IC has a limit to its swing or input range."""
        unlimited = copy(self)
        unlimited._tables = {pack: table.copy() for pack, table in self._tables.items()}
        for home, rows in self._lowering.limits.items():
            pack, _ = self._lanes[home]
            unlimited._tables[pack][:, rows] = [[-_NO_LIMIT_V], [_NO_LIMIT_V]]
        return unlimited

    def _request_results(self) -> None:
        """Tell the `fast` engine's code generator which of a board's signals to compute and record as results.

        The results are numbered in this order: each channel's indicator LED state, each one's count of turn-ons, each
        channel's output voltage, the IC outputs inside the channel that the caller chose to inspect, and the monitors.
        """
        channels = self._behaviour.channels
        for result, channel in enumerate(channels, 2 * len(channels)):
            program, value = self._lowering.placed(channel.output)
            program.read(value, result)
        for index, channel in enumerate(channels):
            self._watch_indicator(index, channel.lit)
        others = [*self._probed.values(), *self._behaviour.monitors.values()]
        for result, signal in enumerate(others, 3 * len(channels)):
            program, value = self._lowering.placed(signal)
            program.read(value, result)

    def _watch_indicator(self, channel: int, signal: Signal) -> None:
        """Make the `fast` engine record whether a channel's indicator is lit and, if asked, how often it comes on."""
        home = self._lowering.home(signal)
        program = self._lowering.programs[home]
        lit = self._lowering.vector(signal, home)
        program.read(lit, channel)
        if not self._counts:
            return
        was_lit_row = program.row()
        count_row = program.row()
        first_row = program.row()
        # `lit` is 1 or 0. So it exceeds the count only at the first activation, and its own last value at each one.
        program.update(
            first_row, lambda step: step + (lit > program.emit("load", count_row)) * program.emit("sample")
        )
        activation_counts = program.update(
            count_row, lambda count: count + (lit > program.emit("load", was_lit_row))
        )
        program.update(was_lit_row, lambda _: lit)
        program.read(activation_counts, len(self._behaviour.channels) + channel)
        self._counters.append((home, count_row, first_row))

    def read(
        self, feed: Feed, at_s: ArrayLike, jobs: int | None = None, *, with_headroom: bool = True
    ) -> Readings:
        """Switch every board on, run it through the whole input, and read it at some instants.

        A board on which a stage clips abruptly runs again, in finer steps.

        Parameters
        ----------
        feed : Feed
            The input.
        at_s : array_like
            The instants to read, in seconds. They are flattened, and each is read at its nearest sample.
        jobs : int, optional
            The most threads to use.
        with_headroom : bool
            Whether to calculate each node's headroom.

        Returns
        -------
        Readings
            The outputs and indicators at those instants, and the summaries of the whole run.
        """
        tiles = np.arange(self._behaviour.boards) // WIDTH
        readings = self._read(feed, at_s, jobs, with_headroom, np.unique(tiles))
        longest_s = reduce(np.maximum, readings.clipped_s.values(), np.zeros(len(tiles)))
        again = needs_fine_steps(longest_s, feed.stimulus.time_s[-1])
        if not again.any():
            return readings
        read_finer = partial(self._finer._read, feed, at_s, jobs, with_headroom, np.unique(tiles[again]))
        if not again.all():
            return readings.replacing(again, read_finer())
        clipped_s = readings.clipped_s
        doubtful_stages = readings.doubtful_stages
        del readings  # Two sets of a long run's traces might not fit in memory.
        return replace(read_finer(), clipped_s=clipped_s, doubtful_stages=doubtful_stages)

    def doubtful_stages(self, feed: Feed) -> frozenset[str]:
        """Return the stages of one board that clip for so long that ngspice and the `fast` engine may disagree.

        It runs the board on the given input. Unlike `read`, it never repeats the run in finer steps.
        """
        return self._read(feed, [0.0], 1, False, np.array([0])).doubtful_stages

    @cached_property
    def _finer(self) -> "FastBoard":
        return self._with_steps(steps_a_sample=FINE_STEPS_A_SAMPLE)

    def _read(
        self, feed: Feed, at_s: ArrayLike, jobs: int | None, with_headroom: bool, tiles: Integers
    ) -> Readings:
        """Simulate some of the boards on one input, and return their outputs at the instants `at_s`.

        The boards are grouped in tiles of `WIDTH`, which fill one SIMD vector. Only those in `tiles` are run, and
        the values returned for the others mean nothing.
        """
        boards = self._behaviour.boards
        channels = len(self._behaviour.channels)
        steps = (feed.stimulus.volts.shape[-1] - 1) * self._steps_a_sample + 1
        read_at, order = self._steps_to_read(feed.stimulus, at_s)
        instants = len(read_at) - 1
        tables = {pack: aligned_copy(table) for pack, table in self._tables.items()}
        lit = np.zeros((channels, instants, boards), bool)
        activation_counts = np.zeros((channels, instants if self._counts else 0, boards), np.int64)
        outputs: Floats = np.zeros((channels, instants, boards), self._detail.dtype)
        probed: Floats = np.zeros((len(self._probed), instants, boards), self._detail.dtype)
        monitors: Floats = np.zeros((len(self._behaviour.monitors), instants, boards), self._detail.dtype)
        results = [*lit, *activation_counts, *outputs, *probed, *monitors]
        self._run_kernels(feed, steps, read_at, tables, results, tiles, jobs)

        clipped_s = self._clipped_s(tables)
        duration_s = steps / self._step_rate_hz
        doubtful = (stage for stage, seconds in clipped_s.items() if is_doubtful(seconds, duration_s).any())
        if self._counts:
            activation_counts = activation_counts[:, order]
        return Readings(
            outputs=outputs[:, order].transpose(2, 0, 1),
            lit=lit[:, order].transpose(2, 0, 1),
            activation_counts=activation_counts.transpose(2, 0, 1),
            first_lit_s=self._first_lit_s(tables),
            headroom_v=self._headroom_v(tables) if with_headroom else {},
            probes=dict(zip(self._probed, probed[:, order, 0], strict=True)),
            monitors=monitors[:, order].transpose(2, 0, 1),
            clipped_s=clipped_s,
            doubtful_stages=frozenset(doubtful),
        )

    def _run_kernels(
        self,
        feed: Feed,
        steps: int,
        read_at: Integers,
        tables: _Tables,
        results: Sequence[np.ndarray],
        tiles: Integers,
        jobs: int | None,
    ) -> None:
        """Run the `fast` engine's compiled loops through an input, one chunk of time steps after another.

        Only the boards in `tiles` are run. A tile is a group of boards that fills one SIMD vector.

        It fills in `results`, each of shape (instants, boards), and leaves the final states in `tables`.
        """
        boards = self._behaviour.boards
        slots = len(self._lowering.slots)
        is_bus_wide = boards > 1 and slots > 0
        if is_bus_wide:
            chunk = min(_CHUNK_ON_BUS, steps)
        elif slots or len(read_at) - 1 > _CHUNK_READ:
            chunk = min(_CHUNK_READ, steps)
        else:
            chunk = min(_CHUNK, steps)
        starts = [*range(0, steps, chunk), steps]
        first_instants = np.searchsorted(read_at[:-1], starts).tolist()

        # Short runs come by the hundred and all play the same sequences, so they share the weights of those.
        weights_of = sample_weights if steps > _CHUNK else self._cached_weights
        between = partial(feed.between, self._steps_a_sample)
        volts_between = between if steps > _CHUNK else cache(between)

        def run_tile(tile: int, packs: Sequence[Pack]) -> None:
            bus = aligned_empty((chunk, slots, WIDTH if is_bus_wide else 1), np.float32)
            turns = {pack: aligned_copy(pack.turns[tile]) for pack in packs}
            all_timings = {pack.played.timings for pack in packs}
            first_board = tile * WIDTH
            count = min(boards - first_board, WIDTH)
            # A chunk runs the steps from `first` up to `end`, which hold the instants from `low` up to `high`.
            for (first, end), (low, high) in zip(pairwise(starts), pairwise(first_instants), strict=True):
                volts = volts_between(first, end)
                weights = {timings: weights_of(timings, first, end) for timings in all_timings}
                for pack in packs:
                    recorded = np.empty((high - low, pack.read_count, pack.width), np.float32)
                    played = (pack.played.tables, weights[pack.played.timings])
                    arrays = (tables[pack][tile], turns[pack], volts, bus, read_at[low:], recorded, *played)
                    pack.kernel(*(array.ctypes.data for array in arrays), first, end)
                    if high == low:
                        continue
                    for column, lane, result in pack.reads:
                        values = recorded[:, column, lane : lane + count]
                        results[result][low:high, first_board : first_board + count] = values

        # Packs that pass signals over the bus must take turns in one thread.
        groups = [self._packs] if slots else [[pack] for pack in self._packs]
        _in_threads(run_tile, list(product(tiles.tolist(), groups)), worker_count(jobs))

    def _final_state(self, tables: _Tables, home: int, row: int) -> Floats:
        """Return the value that one state variable has at the end of a run of the `fast` engine, of shape (boards,).

        The engine splits a board into several compiled loops, and `tables` holds each loop's array of state variables.
        `home` is the number of the loop, and `row` is the variable's index in its array.
        """
        pack, lane = self._lanes[home]
        return tables[pack][:, row].ravel()[lane : lane + self._behaviour.boards].astype(np.float64)

    def _headroom_v(self, tables: _Tables) -> dict[str, Floats]:
        """Return how near each IC output came to clipping in a finished run, in volts of shape (boards, channels)."""
        channels = self._behaviour.channels
        shape = (self._behaviour.boards, len(channels))
        headroom_v: dict[str, Floats] = defaultdict(lambda: np.full(shape, np.inf))
        for index, channel in enumerate(channels):
            for name, node in channel.nodes.items():
                if node in self._lowering.ranges:
                    home, lowest_row, highest_row = self._lowering.ranges[node]
                    lowest_v = self._final_state(tables, home, lowest_row)
                    highest_v = self._final_state(tables, home, highest_row)
                    headroom_v[name][:, index] = node.headroom_v(lowest_v, highest_v)
        return dict(headroom_v)

    def _clipped_s(self, tables: _Tables) -> dict[str, Floats]:
        """Return, by stage name, the seconds for which each circuit stage clipped in a `fast` run, of shape (boards,).

        It is the total time at a swing limit of the stage's worst output. Only outputs that clip too abruptly for the
        engine's time step to follow are counted.
        """
        clipped_s: dict[str, Floats] = {}
        for clip, (home, row) in self._lowering.clipped_steps.items():
            stage = self._behaviour.graph.owners[clip].stage
            seconds = self._final_state(tables, home, row) / self._step_rate_hz
            clipped_s[stage] = np.maximum(clipped_s.get(stage, 0.0), seconds)
        return clipped_s

    def _first_lit_s(self, tables: _Tables) -> Floats:
        """Return the time at which each channel's indicator LED first lit, or NaN, of shape (boards, channels)."""
        first_steps = []
        for home, count_row, first_row in self._counters:
            has_lit = self._final_state(tables, home, count_row) > 0
            first_steps.append(np.where(has_lit, self._final_state(tables, home, first_row), np.nan))
        return np.reshape(first_steps, (-1, self._behaviour.boards)).T / self._step_rate_hz

    def _steps_to_read(self, stimulus: Stimulus, at_s: ArrayLike) -> tuple[Integers, Integers | slice]:
        """Convert the instants `at_s` to the time steps at which the `fast` engine's loop must record its outputs.

        It returns those steps, and the index among them of each instant.

        The steps rise without repeats. They end with -1, which the loop never reaches.
        """
        last = stimulus.volts.shape[-1] - 1
        samples = np.clip(np.rint(np.ravel(at_s) * stimulus.rate_hz).astype(np.int64), 0, last)
        order: Integers | slice = slice(None)
        if (samples[1:] <= samples[:-1]).any():
            samples, order = np.unique(samples, return_inverse=True)
        return np.append(samples * self._steps_a_sample, -1), order


def _in_threads(work: Callable[..., None], tasks: Sequence[tuple[int, list[Pack]]], count: int) -> None:
    """Call `work(*task)` for each task, in up to `count` threads. An error cancels the tasks that have not begun."""
    if min(count, len(tasks)) == 1:
        list(starmap(work, tasks))
        return
    threads = ThreadPoolExecutor(count)
    try:
        list(threads.map(work, *zip(*tasks, strict=True)))
    finally:
        threads.shutdown(cancel_futures=True)


def read_boards(behaviour: Behaviour, feed: Feed, at_s: ArrayLike, *, jobs: int | None = None) -> Readings:
    """Simulate copies of a board on one input with the `fast` engine, and return their outputs at chosen instants.

    Parameters
    ----------
    behaviour : Behaviour
        The signal graph, with the part values of every board.
    feed : Feed
        The input.
    at_s : array_like
        The instants to read, in seconds. They are flattened, and each is read at its nearest sample.
    jobs : int, optional
        The most threads to use.

    Returns
    -------
    Readings
        The outputs and indicators at those instants, and the summaries of the whole run.
    """
    return FastBoard(behaviour, feed.stimulus.rate_hz).read(feed, at_s, jobs)


@without_collecting()
def run(
    circuit: Circuit,
    feed: Feed,
    *,
    probe: int | None = None,
    jobs: int | None = None,
    replay_hz: Sequence[float] = (),
    detail: Detail = Detail.FULL,
) -> Traces:
    """Run one circuit through an input on the `fast` engine, and keep its whole waveforms.

    Parameters
    ----------
    circuit : Circuit
        The circuit to run.
    feed : Feed
        The input.
    probe : int, optional
        The index of the channel whose internal waveforms are kept.
    jobs : int, optional
        The most threads to use.
    replay_hz : sequence of float
        For each channel, a frequency to force on its reference oscillator. By default its part values set that.
    detail : Detail
        How many waveforms to keep, and in what precision.

    Returns
    -------
    Traces
        Every channel's output, indicator and headroom.
    """
    behaviour = behaviour_of(circuit).at_frequencies(replay_hz)
    stimulus = feed.stimulus
    fast_board = FastBoard(behaviour, stimulus.rate_hz, probe, counts=False, detail=detail)
    readings = fast_board.read(feed, stimulus.time_s, jobs)
    traces = []
    for index, channel in enumerate(behaviour.channels):
        oscillator, _ = calculated_oscillator(circuit, index)
        headroom_v = {
            name: float(volts[0, index])
            for name, volts in readings.headroom_v.items()
            if name in channel.nodes
        }
        traces.append(
            ChannelTrace(
                target=channel.target,
                oscillator=oscillator,
                threshold_v=channel.threshold_v,
                output_v=readings.outputs[0, index],
                lit=readings.lit[0, index],
                headroom_v=headroom_v,
                nodes=readings.probes if index == probe else {},
            )
        )
    notes = clipping_notes(circuit, readings.doubtful_stages)
    monitors = dict(zip(behaviour.monitors, readings.monitors[0], strict=True))
    return Traces("fast", circuit, stimulus, tuple(traces), notes, monitors=monitors)
