"""The page, result.json and board.toml of `analogmf tune`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analogmf.board.boardfile import board_text, board_to_dict
from analogmf.board.circuit import Circuit
from analogmf.board.inventory import inventory
from analogmf.board.keys import SETTINGS, split_key
from analogmf.board.numbers import Values
from analogmf.board.quantities import format_hz, format_quantity
from analogmf.board.stages import integrator, smoother
from analogmf.engines.figures import outputs_figure, overlay_figure
from analogmf.pages.page import Page, Status
from analogmf.pages.results import write_results
from analogmf.plotting import new_figure
from analogmf.studies.tune.changes import Change
from analogmf.studies.tune.held_out import HeldOut
from analogmf.studies.tune.specification import settled_crosstalk, spacing_hz
from analogmf.studies.tune.study import Tuning
from analogmf.studies.tune.trials import INSTANTS, Score

FILES = ("report.html", "result.json", "board.toml")


def verdict(tuning: Tuning) -> tuple[str, Status]:
    if tuning.held_out is not None:
        return _recorded_verdict(tuning.held_out)
    test, wanted = tuning.tone_test, tuning.specification
    assert test is not None
    where = "in ngspice" if tuning.confirmation.traces.engine == "spice" else "on the fast engine"
    lights = "never lights" if test.detection_s is None else f"lights after {test.detection_s:.2f} s"
    figures = (
        f"{where} the {format_hz(test.frequency_hz)} Hz channel {lights} (limit {wanted.detection_s:g} s), "
        f"with {test.crosstalk:.1%} crosstalk (limit {100 * wanted.crosstalk:g}%)"
    )
    if not test.is_met:
        if test.false_lights_hz:
            figures += f", and {', '.join(map(format_hz, test.false_lights_hz))} Hz lights falsely"
        fix = "Allow more time, spread the channels or unlock parts."
        if test.clips:
            figures, fix = f"{figures}, and a stage clips", "Lower --level or unlock parts."
        return f"The specification is not met: {figures}. {fix}", "failure"
    changed = sum(len(change.parts) for change in tuning.changes)
    openings = {0: "Nothing better was found, so no part changed", 1: "One part changed"}
    return (
        f"{openings.get(changed, f'{changed} parts changed')}. The specification is met: {figures}.",
        "pass",
    )


def _recorded_verdict(held_out: HeldOut) -> tuple[str, Status]:
    before, after = held_out.before, held_out.after
    if held_out.goal.objective == "accuracy":
        figures = f"accuracy from {before.accuracy:.1%} to {after.accuracy:.1%}"
    else:
        figures = (
            f"the detection time from {before.delay_s:.2f} s to {after.delay_s:.2f} s, and false activations "
            f"from {before.false_a_minute:.1f} to {after.false_a_minute:.1f} a minute"
        )
    figures = f"{len(after.right)} trials that it never saw, the search took {figures}"
    if not held_out.is_better:
        return f"Nothing better was found, so the board is unchanged: on {figures}.", "warning"
    if held_out.goal.objective == "accuracy" and held_out.p_value > 0.05:
        return f"On {figures}. So small a gain could be chance (p = {held_out.p_value:.2f}).", "warning"
    if held_out.goal.objective == "speed" and not held_out.keeps_rate(after):
        return (
            f"On {figures}. That misses the {held_out.goal.false_a_minute:g} a minute asked for.",
            "warning",
        )
    return f"On {figures}.", "pass"


def _time_constants(circuit: Circuit) -> tuple[float, float]:
    values = Values(circuit.numbers(), 0)
    return integrator.tau_s(values.of("integrator", 0, "sin")), smoother.tau_s(values.of("smoother"))


def _accuracy_figure(held_out: HeldOut) -> Figure:
    figure, (panel,) = new_figure()
    for name, score in (("Before", held_out.before), ("After", held_out.after)):
        panel.plot(np.linspace(*held_out.window_s, INSTANTS), 100 * score.right.mean(axis=0), label=name)
    panel.set(xlabel="Decision time after the cue (s)", ylabel="Accuracy (%)", ylim=(0, 102))
    panel.legend()
    return figure


def _selectivity_figure(tuning: Tuning) -> Figure:
    figure, (panel,) = new_figure()
    apart_hz, tau_s = spacing_hz(tuning.board), np.geomspace(0.02, 10, 200)
    panel.loglog(tau_s, 100 * settled_crosstalk(tau_s, apart_hz), color="#555555")
    for name, circuit, marker in (("Before", tuning.given, "s"), ("After", tuning.circuit, "o")):
        chosen_s = _time_constants(circuit)[0]
        panel.plot(chosen_s, 100 * settled_crosstalk(chosen_s, apart_hz), marker, label=name)
    panel.axhline(100 * tuning.specification.crosstalk, color="#777777", linestyle="--", label="Limit")
    panel.set(xlabel="Integrator time constant (s)", ylabel=f"Crosstalk at {apart_hz:g} Hz (%)")
    panel.legend()
    return figure


def _summary(circuit: Circuit) -> list[str]:
    (tau_s, smoothing_s), cost = _time_constants(circuit), inventory(circuit)
    smoothing = f"{smoothing_s:.2f} s" if smoothing_s else "none"
    threshold_v = circuit.board.get("comparator.threshold", circuit.board.frequencies[0])
    return [f"{tau_s:.2f} s", smoothing, f"{threshold_v:g} V", str(cost.parts), f"{cost.power_w:.1f} W"]


def _figures(score: Score) -> dict[str, float]:
    return {name: getattr(score, name) for name in ("accuracy", "detected", "delay_s", "false_a_minute")}


def _add_held_out(report: Page, held_out: HeldOut) -> None:
    report.section("On trials that the search never saw")
    written = "tuned on all the recordings" if held_out.is_better else "the board as it was before"
    report.table(
        ["", "Accuracy", "Indicator lit in time", "Detection time", "False activations a minute"],
        [
            [name, f"{s.accuracy:.1%}", f"{s.detected:.0%}", f"{s.delay_s:.2f} s", f"{s.false_a_minute:.1f}"]
            for name, s in (("Before", held_out.before), ("After", held_out.after))
        ],
        f"{held_out.method} Values were rounded first. Detection time is the mean from the window's start, with a miss "
        "counted as the whole window and an indicator that is still lit as none of it. "
        "A false activation is an indicator coming on in a window that is not its own; "
        f"the threshold aims at {held_out.goal.false_a_minute:g} a minute. A board that was already tuned on these "
        f"recordings has seen them, which flatters “Before”. board.toml is {written}.",
    )
    report.section("Speed against accuracy")
    report.figure(
        _accuracy_figure(held_out), "The highest output decides. An earlier decision costs accuracy."
    )


def _value(value: float | None, unit: str) -> str:
    return "not fitted" if value is None else format_quantity(value, unit)


def _signal_order(change: Change) -> tuple[int, tuple[float, ...]]:
    return list(SETTINGS).index(split_key(change.key)[0].name), change.channels_hz


def page(tuning: Tuning) -> Page:
    report = Page(f"Tuning of board “{tuning.board.name}”", *verdict(tuning))
    report.notes(tuning.notes)
    report.table(
        ["", "Integrator", "Smoother", "Threshold", "Parts", "Power"],
        [["Before", *_summary(tuning.given)], ["After", *_summary(tuning.circuit)]],
        "Time constants and threshold of the first channel; parts and power of the whole board.",
    )
    if tuning.held_out is not None:
        _add_held_out(report, tuning.held_out)
    elif len(tuning.board.frequencies) > 1:
        report.section("Speed against selectivity")
        report.figure(
            _selectivity_figure(tuning),
            "The output needs about two time constants to rise, and as long to fall.",
        )
    _add_confirmation(report, tuning)
    if tuning.changes:
        report.section("Changed parts")
        report.table(
            ["Key", "Channels (Hz)", "Before", "After", "Why", "Parts"],
            [
                [
                    c.key,
                    ", ".join(map(format_hz, c.channels_hz)),
                    _value(c.before, c.unit),
                    _value(c.after, c.unit),
                    c.why,
                    ", ".join(c.parts),
                ]
                for c in sorted(tuning.changes, key=_signal_order)
            ],
        )
    report.section("Trimmer settings")
    settings: dict[str, dict[int, str]] = {}
    for part in (part for part in tuning.circuit.parts if part.kind == "TRIMMER"):
        settings.setdefault(part.name.partition(".")[2], {})[part.channel] = (
            f"{part.parameters['setting']:.1%}"
        )
    channels = range(len(tuning.board.frequencies))
    report.table(
        ["Trimmer", *(f"{format_hz(hz)} Hz" for hz in tuning.board.frequencies)],
        [[name, *(row.get(channel, "–") for channel in channels)] for name, row in settings.items()],
        "Share of the track from pin 1, with nominal parts. The export command writes a trim sheet for the bench.",
    )
    return report


def _add_confirmation(report: Page, tuning: Tuning) -> None:
    run = tuning.confirmation
    in_ngspice = run.traces.engine == "spice"
    report.section("Confirmation in ngspice" if in_ngspice else "On the fast engine")
    clips = any(channel.clips for channel in run.traces.channels)
    clipping = "a stage clips" if clips else f"the least headroom is {run.headroom_v:.1f} V"
    report.figure(
        outputs_figure(run.traces, run.trials),
        f"The board of board.toml on {run.traces.stimulus.description}; {clipping}.",
    )
    if in_ngspice:
        report.figure(
            overlay_figure(run.traces, run.fast, run.shown_hz, ("ngspice", "the fast engine")),
            f"The {format_hz(run.shown_hz)} Hz output. In all, the engines differ by {run.difference:.2%} RMS.",
        )


def result(tuning: Tuning) -> dict[str, Any]:
    run, held_out = tuning.confirmation, tuning.held_out
    return {
        "ngspice_version": run.traces.ngspice_version,
        "improved": held_out.is_better if held_out else bool(tuning.changes),
        "specification": tuning.specification,
        "tone_test": tuning.tone_test,
        "held_out": held_out
        and {
            "objective": held_out.goal.objective,
            "trials": len(held_out.after.right),
            "before": _figures(held_out.before),
            "after": _figures(held_out.after),
            "p_value": held_out.p_value,
        },
        "confirmation": {
            "engine": run.traces.engine,
            "difference": run.difference,
            "headroom_v": run.headroom_v,
        },
        "changes": tuning.changes,
        "notes": tuning.notes,
    }


def write(tuning: Tuning, folder: Path, *, original: str | None, seed: int, inputs: Iterable[Path]) -> Path:
    """`original` is the text of the user's board file, whose comments board.toml keeps."""
    return write_results(
        folder,
        page(tuning),
        result(tuning),
        command="tune",
        elapsed_s=tuning.elapsed_s,
        board=board_to_dict(tuning.circuit.resolved_board()),
        seed=seed,
        files={"board.toml": board_text(tuning.board, original)},
        inputs=inputs,
    )
