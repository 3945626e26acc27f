"""One open page. The desk outlives it, so a reload loses nothing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bokeh.document import Document
from bokeh.models import Button, Column, Row, Select

from analogmf.errors import InputError
from analogmf.preferred import SERIES
from analogmf.quantities import format_hz
from analogmf.workbench.confirming import SpiceRun
from analogmf.workbench.desk import Desk
from analogmf.workbench.fields import Fields
from analogmf.workbench.knobs import Focus, knobs_at, stages_of
from analogmf.workbench.pieces import on_its_own, piece, schematic, scores, text_box
from analogmf.workbench.plots import INPUT, Plots

_ALL, _FIRST_STAGE, _POLL_MS = "all", "integrator", 200


def _numbered(labels: Sequence[str]) -> list[Any]:
    return [(str(at), label) for at, label in enumerate(labels)]


def _wrapping(*children: Any) -> Row:
    return Row(children=list(children), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def _side(share: int, least_px: int, *children: Any) -> Column:
    """Sides stand next to each other while both have their room."""
    room = {"flex": f"{share} 1 {least_px}px", "min-width": "0", "max-width": "100%"}
    return Column(children=list(children), styles=room)


class View:
    """`confirmations` gets each that it starts, so that the server can end them."""

    def __init__(self, document: Document, desk: Desk, confirmations: list[SpiceRun]) -> None:
        self._document, self._desk, self._confirmations = document, desk, confirmations
        self._confirming: SpiceRun | None = None
        self._started: dict[Focus, dict[str, str]] = {}
        board, stages, takes = desk.board, stages_of(desk.now.circuit), desk.material.open.takes
        self._stage = self._select(
            "Stage", [(name, own[0].upper() + own[1:]) for name, own in stages.items()]
        )
        self._channel = self._select(
            "Channel", _numbered([f"{format_hz(hz)} Hz" for hz in board.frequencies])
        )
        self._lane = self._select(
            "Lane", [(_ALL, "All"), *_numbered([str(at + 1) for at in range(len(board.harmonics))])]
        )
        self._reach = self._select("Change", [(_ALL, "All channels"), ("one", "This channel")])
        self._take = self._select(
            "Run", _numbered([f"{at}. {each.name}" for at, each in enumerate(takes, 1)]), 280
        )
        self._node = self._select("Node of that channel", [(INPUT, INPUT)], 190)
        series = Select(title="Steps", options=list(SERIES), value="E24", width=80)
        self._stage.value = _FIRST_STAGE if _FIRST_STAGE in stages else self._stage.value
        self._lane.visible = len(board.harmonics) > 1
        self._fields, self._plots = Fields(series, self._change), Plots(board.frequencies)
        self._heading, self._schematic, self._scores, self._status = (
            text_box(sizing_mode="stretch_width") for _ in range(4)
        )
        self._undo = self._button("Undo", self._take_back)
        self._confirm = self._button("Confirm in ngspice", self._start_confirming)
        self._cancel = self._button("Cancel", self._stop_confirming, visible=False)
        held_back = self._button("Score the held-back trials", self._score_held_back)
        save = self._button("Save", self._save, button_type="primary")
        choices = _wrapping(self._stage, self._channel, self._lane, self._reach, series)
        left = _side(1, 360, choices, self._fields.column, on_its_own(self._schematic))
        above = _wrapping(self._take, self._node), self._plots.key
        right = _side(4, 560, *above, *self._plots.figures, on_its_own(self._scores))
        buttons = _wrapping(self._undo, self._confirm, self._cancel, held_back, save)
        page = [self._heading, buttons, self._status, _wrapping(left, right)]
        self._show_take()
        self._node.value = next((name for name, _ in self._node.options if "integral" in name), INPUT)
        self._show()
        for select in self._stage, self._channel, self._lane, self._reach, self._node:
            select.on_change("value", lambda attr, old, new: self._show())
        self._take.on_change("value", lambda attr, old, new: self._show_take())
        document.title = "analogmf workbench"
        document.add_root(Column(children=page, sizing_mode="stretch_width", styles={"padding": "6px 10px"}))

    @staticmethod
    def _select(title: str, options: list[Any], width: int = 125) -> Any:
        return Select(title=title, options=options, value=options[0][0], width=width)

    @staticmethod
    def _button(label: str, action: Callable[[], None], **more: Any) -> Button:
        button = Button(label=label, **more)
        button.on_click(action)
        return button

    @property
    def _focus(self) -> Focus:
        lane = None if self._lane.value == _ALL else int(self._lane.value)
        return Focus(self._stage.value, int(self._channel.value), lane, self._reach.value == _ALL)

    def _show(self) -> None:
        desk, focus = self._desk, self._focus
        start, now = (each.traces(int(self._take.value), focus.channel) for each in (desk.start, desk.now))
        if focus not in self._started:
            self._started[focus] = {knob.name: knob.text for knob in knobs_at(desk.start.circuit, focus)}
        self._fields.show(list(knobs_at(desk.now.circuit, focus)), self._started[focus])
        self._node.options = [(name, name) for name in (INPUT, *now.channels[focus.channel].nodes)]
        self._heading.text = piece("heading", desk.board, [*desk.material.notes, *now.notes])
        self._schematic.text, self._scores.text = schematic(desk.now, focus), scores(desk, start, now)
        self._undo.disabled = not desk.steps
        self._plots.show(start, now, focus.channel, self._node.value)

    def _show_afresh(self) -> None:
        """What ngspice confirmed was another board or another run."""
        self._stop_confirming()
        self._plots.show_confirmed(None)
        self._say("" if self._desk.is_saved else "There are changes to save.")
        self._show()

    def _show_take(self) -> None:
        take = self._desk.material.open.takes[int(self._take.value)]
        self._plots.show_take(float(take.playback.feed.stimulus.time_s[-1]), take.trials)
        self._show_afresh()

    def _say(self, text: str, is_error: bool = False) -> None:
        self._status.text = piece("status", text or "\N{NO-BREAK SPACE}", is_error)

    def _change(self, changes: Mapping[str, str]) -> None:
        self._desk.change(changes)
        self._show_afresh()

    def _take_back(self) -> None:
        self._desk.undo()
        self._show_afresh()

    def _score_held_back(self) -> None:
        self._desk.score_held_back()
        self._show()

    def _save(self) -> None:
        try:
            self._desk.save()
        except InputError as error:
            self._say(str(error), is_error=True)
        else:
            self._say(f"Saved as {self._desk.target}.")

    def _start_confirming(self) -> None:
        if self._confirming:
            return
        stimulus = self._desk.material.open.takes[int(self._take.value)].playback.feed.stimulus
        self._confirming = SpiceRun(self._desk.now.circuit, stimulus, *self._plots.visible_s)
        self._confirmations[:] = [*filter(SpiceRun.is_alive, self._confirmations), self._confirming]
        self._confirming.start()
        self._polling = self._document.add_periodic_callback(self._poll, _POLL_MS)
        self._confirm.disabled = self._cancel.visible = True

    def _poll(self) -> None:
        if not (own := self._confirming):
            return
        if own.is_alive():
            self._status.text = piece("running", own.done)
            return
        self._stop_confirming()
        self._plots.show_confirmed(own.result)
        if own.result:
            self._status.text = piece("confirmed", own.result)
        else:
            self._say(own.error or "ngspice ended without a result.", is_error=True)

    def _stop_confirming(self) -> None:
        if self._confirming:
            self._confirming.cancel()
            self._document.remove_periodic_callback(self._polling)
            self._confirming = None
            self._confirm.disabled = self._cancel.visible = False
            self._say("Cancelled.")
