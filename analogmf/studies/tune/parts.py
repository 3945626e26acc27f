"""Turning time constants and gains into parts that can be bought."""

from collections.abc import Iterator

import numpy as np

from analogmf.board.choosing import Choices, Locks
from analogmf.board.circuit import build_circuit
from analogmf.board.description import Board
from analogmf.board.keys import Key, split_key
from analogmf.errors import InputError
from analogmf.preferred import nearest_preferred, trimmer_of_at_least
from analogmf.settings import AUTO
from analogmf.stages.kit.stage import Stage
from analogmf.stages.kit.values import Values

FILM_FARADS = (100e-9, 220e-9, 470e-9, 1e-6, 2.2e-6, 4.7e-6, 10e-6)
# An op-amp's bias current of 25 nA then makes 25 mV.
_BIASED_OHMS = 1.05e6
_TRIMMER_CENTRE = (0.25, 0.75)
LOWEST_THRESHOLD_V = 0.05


def lane_places(board: Board) -> Iterator[tuple[Stage, int, float]]:
    """Each lane's buffer, its index, and its channel's frequency."""
    return ((site, site.lane or 0, site.hz) for site in build_circuit(board).graph.sites("buffer"))


def choose_lag(choices: Choices, r_key: Key, c_key: Key, tau_s: float, present_ohms: float) -> float:
    """The smallest film capacitor that keeps the resistor low enough for the bias current. Returns the resistor."""
    if choices.is_locked(r_key):
        farads = min(FILM_FARADS, key=lambda farads: abs(np.log(farads * present_ohms / tau_s)))
    else:
        farads = next((farads for farads in FILM_FARADS if tau_s / farads <= _BIASED_OHMS), FILM_FARADS[-1])
    return choices.resistor(r_key, tau_s / choices.set(c_key, farads), present_ohms)


def choose_integrator(choices: Choices, values: Values, hz: float, tau_s: float, gain: float) -> None:
    """`values` is one of the lane's integrators. Its offset trim keeps its range."""
    assert values.lane is not None
    r_in, r_feedback, c, r_trim = (
        Key(f"integrator.{name}", hz, values.lane + 1) for name in ("r_in", "r_feedback", "c", "r_trim")
    )
    feedback = choose_lag(choices, r_feedback, c, tau_s, values("r_feedback"))
    ohms = choices.resistor(r_in, feedback / gain, values("r_in"))
    if values.has("r_trim"):
        choices.resistor(r_trim, 47 * ohms, values("r_trim"))


def with_locks_pinned(board: Board, locks: Locks) -> Board:
    """A locked R or C at "auto" gets its present value, or it would follow the parts around it."""
    is_locked = Choices(board, locks).is_locked
    return board.replace(
        {
            str(key): value
            for key, value in build_circuit(board).resolved_board().settings.items()
            if is_locked(key)
            and board.family.settings[key.name].unit in ("Ω", "F")
            and value != board.settings.get(key)
        }
    )


def in_series(board: Board, locks: Locks) -> Board:
    """Every unlocked fixed resistor in the board's E series, every capacitor in E12, and every trim "auto" again."""
    choices, series = Choices(board, locks), board.get("tolerance.series")
    for part in build_circuit(board).parts:
        key, entry = split_key(part.keys["value"]) if part.kind in ("R", "C") else (None, "")
        if key is not None and not entry and board.get(key.name, key.channel_hz, key.lane) != AUTO:
            choices.set(
                key, nearest_preferred(part.parameters["value"], series if part.kind == "R" else "E12")
            )
    for name, setting in board.family.settings.items():
        if setting.default == AUTO and setting.unit != "F" and setting.scope != "board":
            choices.release(name)
    return choices.applied()


def with_room_to_trim(board: Board, locks: Locks) -> Board:
    """A larger trimmer wherever a coarse series or a locked part leaves one near the end of its track."""
    circuit = build_circuit(board)
    for _ in range(3):
        choices = Choices(circuit.board, locks)
        for part in circuit.parts:
            sized = part.name.endswith(("rv_frequency", "rv_phase"))
            if sized and not _TRIMMER_CENTRE[0] <= part.parameters["setting"] <= _TRIMMER_CENTRE[1]:
                choices.set(
                    split_key(part.keys["value"])[0], trimmer_of_at_least(1.01 * part.parameters["value"])
                )
        if (widened := choices.applied()) == circuit.board:
            break
        try:
            circuit = build_circuit(widened)
        except InputError:  # the trimmer has outgrown the resistance that it is part of
            break
    return circuit.board


def with_threshold(board: Board, locks: Locks, threshold_v: float) -> Board:
    choices = Choices(board, locks)
    for hz in board.frequencies:
        if not choices.is_locked(Key("comparator.threshold_setting", hz)):
            choices.set(
                Key("comparator.threshold", hz), float(f"{np.clip(threshold_v, LOWEST_THRESHOLD_V, 20):.2g}")
            )
    return choices.applied()
