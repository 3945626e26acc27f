"""The state of a workbench, apart from its page: the board as it was and as it is, and every step between."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from analogmf.board.boardfile import board_text
from analogmf.board.circuit import build_circuit
from analogmf.board.description import Board
from analogmf.drawing.canvas import Legend
from analogmf.engines.replay import Replayer, read_off
from analogmf.engines.traces import Traces
from analogmf.export.assembly import assemble
from analogmf.files import write_files
from analogmf.workbench.material import Material, Share
from analogmf.workbench.tally import Tally


class Version:
    """One board on the material. It keeps the traces that were last asked for."""

    def __init__(self, board: Board, material: Material, before: "Version | None" = None) -> None:
        self.circuit, self._material = build_circuit(board), material
        self._replayer = Replayer(self.circuit)
        self._traces: dict[tuple[int, int], Traces] = {}
        self.legend: Legend = (
            before.legend if before and self._is_wired_like(before) else assemble(self.circuit).legend
        )
        # The page goes on showing the same take, and that run scores its trials too.
        shown = {take: self.traces(take, channel) for take, channel in (before._traces if before else ())}
        self.open = self._tally(material.open, shown.get(0))

    @cached_property
    def held_back(self) -> Tally:
        return self._tally(self._material.held_back)

    def traces(self, take: int, channel: int) -> Traces:
        """Of an open take, with that channel's nodes."""
        if (take, channel) not in self._traces:
            feed = self._material.open.takes[take].playback.feed
            self._traces = {(take, channel): self._replayer.traces(feed, channel)}
        return self._traces[take, channel]

    def _is_wired_like(self, other: "Version") -> bool:
        return other.circuit.blocks is self.circuit.blocks and other.circuit.rails_v == self.circuit.rails_v

    def _tally(self, share: Share, first: Traces | None = None) -> Tally:
        runs = [take.playback for take in share.takes]
        ended = read_off(first, runs[0]) if first and len(runs) == 1 else self._replayer(runs)
        return Tally.of(self.circuit.board, ended, share, self._material.frequencies_hz)


class Desk:
    """`looks` counts the boards that the held-back trials have scored. `original` is the board file's text."""

    def __init__(self, material: Material, target: Path, original: str | None = None) -> None:
        self.material, self.target, self._original = material, target, original
        self.start = self.now = Version(material.board, material)
        self.steps: list[tuple[Board, Mapping[str, str]]] = []
        self.looks, self.shows_held_back = 0, False
        self._saved = material.board

    @property
    def board(self) -> Board:
        return self.now.circuit.board

    @property
    def is_saved(self) -> bool:
        return self.board == self._saved

    @property
    def changes(self) -> dict[str, str]:
        """In the order in which they were last made."""
        changes: dict[str, str] = {}
        for key, text in (change for _, step in self.steps for change in step.items()):
            changes.pop(key, None)
            changes[key] = text
        return changes

    def change(self, changes: Mapping[str, str]) -> None:
        """A value that is refused, or a board that cannot run, leaves everything as it was."""
        if (board := self.board.replace(changes)) != (before := self.board):
            self._show(board)
            self.steps.append((before, changes))

    def undo(self) -> None:
        if self.steps:
            self._show(self.steps[-1][0])
            self.steps.pop()

    def score_held_back(self) -> None:
        self.looks += not self.shows_held_back
        self.shows_held_back = True

    def save(self) -> None:
        write_files(self.target.parent, {self.target.name: board_text(self.board, self._original)})
        self._saved = self.board

    def _show(self, board: Board) -> None:
        self.now, self.shows_held_back = Version(board, self.material, self.now), False
