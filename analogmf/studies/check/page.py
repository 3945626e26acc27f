"""The page, result.json and printed lines of `analogmf check`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from analogmf.board.boardfile import board_to_dict
from analogmf.board.quantities import format_hz
from analogmf.pages.page import Marked, Page, Status
from analogmf.pages.results import write_results
from analogmf.studies.check.bench import ChannelFigures, Measurements
from analogmf.studies.check.figures import crosstalk_figure, selectivity_figure, timing_figure
from analogmf.studies.check.findings import Outcome, Reading, shown
from analogmf.studies.check.programme import CREST_FACTOR
from analogmf.studies.check.study import ELECTRICAL, PLAN, SIGNAL, Check

FILES = ("report.html", "result.json")
_MOST_FAULTS = 3
_BASES = {
    ELECTRICAL: "Calculated from the netlist and the parts' ratings.",
    SIGNAL: "These are measured in ngspice, but for noise, which is calculated from noise densities.",
    PLAN: "Calculated from the frequencies and time constants.",
}
_STAGES = {"weighted": "Network", "eeg": "Buffer", "product": "Multiplier", "integral": "Integrator"}
_STAGES |= {"square": "Squarer", "sum": "Summer"}


def _status(status: str) -> Marked:
    colours: dict[str, Status] = {"pass": "pass", "warning": "warning", "failure": "failure"}
    return Marked(status, colours.get(status, "neutral"))


def _suggestion(result: Check) -> str | None:
    if result.suggested_frequencies:
        listed = ",".join(map(format_hz, result.suggested_frequencies))
        crowded, gap_hz = result["spacing"].worst, min(np.diff(result.suggested_frequencies), default=np.inf)
        caveat = (
            ", with a longer time constant"
            if crowded.value and gap_hz / crowded.value < crowded.strain
            else ""
        )
        return f"A better frequency plan{caveat}: --frequencies {listed}"
    if any(outcome.faults for outcome in result.outcomes if outcome.group == PLAN):
        return "No plan of this many channels keeps every rule. Lengthen the time constant, or use fewer channels."
    return None


def lines(result: Check) -> Iterator[str]:
    """One for each rule's worst case, and the details of those that do not pass."""
    for outcome in result.outcomes:
        worst, status = outcome.worst, outcome.status
        if not worst.limit:
            yield f"{status:<13}{outcome.rule}"
            continue
        limit = "" if worst.limit == "none" else f" (limit: {worst.limit})"
        yield f"{status.upper() if status == 'failure' else status:<13}{outcome.rule:<20}{worst.measured}{limit}"
        if outcome.faults:
            more = f", and {len(outcome.faults) - 1} more in the report" if len(outcome.faults) > 1 else ""
            yield f"{'':<33}At {worst.place}{more}. {worst.fix or ''}"
    if suggestion := _suggestion(result):
        yield f"\n{suggestion}"


def _row(outcome: Outcome) -> list[object]:
    worst = outcome.worst
    return [outcome.rule, _status(outcome.status), worst.measured, worst.limit, worst.place]


def _fault_rows(outcome: Outcome) -> Iterator[list[object]]:
    for reading in outcome.faults[:_MOST_FAULTS]:
        yield [_status(reading.status), reading.place, reading.measured, reading.limit, reading.fix or ""]


def page(result: Check) -> Page:
    status: Status = "failure" if result.rules("failure") else "pass"
    if status == "pass" and (result.rules("warning") or not result.passed):
        status = "warning"
    report, measurements = (
        Page(f"Design check of “{result.circuit.board.name}”", result.verdict, status),
        result.measurements,
    )
    report.notes([str(result.obstacle)] if result.obstacle else measurements.notes if measurements else ())
    if suggestion := _suggestion(result):
        report.text(suggestion)
    faulty = sorted((o for o in result.outcomes if o.faults), key=lambda outcome: outcome.status != "failure")
    for outcome in faulty:
        report.section(f"To mend: {outcome.rule}")
        left_out = len(outcome.faults) - _MOST_FAULTS
        caption = f"{left_out} more in result.json." if left_out > 0 else ""
        report.table(["Result", "Part", "Found", "Limit", "Change"], _fault_rows(outcome), caption)
    for group, basis in _BASES.items():
        report.section(f"{group.capitalize()} rules")
        rows = [_row(outcome) for outcome in result.outcomes if outcome.group == group]
        report.table(["Rule", "Result", "Worst case", "Limit", "Part"], rows, basis)
    if result.built_in is not None:
        _add_difference(report, result, result.built_in)
    if measurements:
        _add_measurements(report, result, measurements)
    return report


def _add_difference(report: Page, result: Check, built_in: Check) -> None:
    report.section("Your models against the built-in models")
    report.table(
        ["Rule", "Result", "With your models", "Result", "With the built-in models"],
        [
            [
                ours.rule,
                _status(ours.status),
                ours.worst.measured,
                _status(theirs.status),
                theirs.worst.measured,
            ]
            for ours, theirs in zip(result.outcomes, built_in.outcomes, strict=True)
            if ours.basis == "ngspice"
        ],
        "In both, the trimmers are set for the built-in models, so a difference in offset is one that trimming can "
        "take out. The calculated rules use the board file's part figures.",
    )


def _seconds(time_s: float | None) -> str:
    return "never" if time_s is None else f"{time_s:.2f} s"


def _add_measurements(report: Page, result: Check, measurements: Measurements) -> None:
    channels = measurements.channels
    report.section("Selectivity and crosstalk")
    report.figure(
        selectivity_figure(channels),
        "Each channel's settled output against the input's frequency. Dots are measured in ngspice; a line is the "
        "first-order response with the measured half-power band.",
    )
    if len(channels) > 1:
        framed = (
            " A framed cell is a lane at twice the frequency doing its job; the frequency plan warns of it."
        )
        report.figure(
            crosstalk_figure(channels, result.planned_crosstalk),
            "Each channel's output on another's tone, in per cent of that on its own."
            + framed * bool(result.planned_crosstalk),
        )
    report.section("Detection and release")
    report.figure(
        timing_figure(channels),
        "The outputs after the test tone starts, and after it stops. Dots mark where the indicators switch.",
    )
    report.table(
        ["Channel", "Test tone", "At rest", "Response", "Threshold", "Detection", "Release"],
        map(_timing_row, channels),
    )
    report.section("Channels")
    report.table(
        ["Channel", "Generator", "Distortion", "Quadrature", "Offset", "Ripple", "Half-power band"],
        map(_channel_row, channels),
        f"Measured in ngspice {measurements.ngspice_version}, in up to {measurements.simulated_s:.0f} s a channel.",
    )
    stages = [stage for stage in _STAGES if any(stage in node for node in channels[0].headroom_v)]
    report.table(
        ["Headroom", *(_STAGES[stage] for stage in stages)],
        [[f"{format_hz(c.target_hz)} Hz", *(_headroom(c, stage) for stage in stages)] for c in channels],
        "The least room to a stage's output limit on the test tone and, before the integrators, on peaks of "
        f"{CREST_FACTOR:g} times input.rms.",
    )


def _headroom(channel: ChannelFigures, stage: str) -> str:
    return f"{min(volts for node, volts in channel.headroom_v.items() if stage in node):.1f} V"


def _channel_row(channel: ChannelFigures) -> list[str]:
    oscillator = channel.oscillator
    return [
        f"{format_hz(channel.target_hz)} Hz",
        f"{oscillator.frequency_hz:.4f} Hz",
        shown(oscillator.distortion, "%"),
        f"{oscillator.quadrature_deg:.2f}°",
        shown(channel.offset, "%"),
        shown(channel.ripple, "%"),
        shown(channel.bandwidth_hz, "Hz"),
    ]


def _timing_row(channel: ChannelFigures) -> list[str]:
    return [
        f"{format_hz(channel.target_hz)} Hz",
        f"{shown(channel.tone_v, 'V')} at {channel.tone_hz:.4g} Hz",
        f"{channel.rest_v:z.3f} V",
        f"{channel.response_v:.2f} V",
        f"{channel.threshold_v:.2f} V",
        _seconds(channel.detection_s),
        _seconds(channel.release_s),
    ]


def _reading(reading: Reading) -> dict[str, Any]:
    fields = {name: value for name, value in vars(reading).items() if name != "strain"}
    return fields | {
        "fix": reading.fix and str(reading.fix),
        "changes": reading.fix.changes if reading.fix else {},
    }


def _rules(result: Check) -> list[dict[str, Any]]:
    return [
        {
            "rule": outcome.rule,
            "group": outcome.group,
            "basis": outcome.basis,
            **_reading(outcome.worst),
            "faults": list(map(_reading, outcome.faults)),
        }
        for outcome in result.outcomes
    ]


def _document(result: Check) -> dict[str, Any]:
    measurements = result.measurements
    channels = measurements.channels if measurements else ()
    apart = ("oscillator", "crosstalk", "burst_s", "burst_v")
    return {
        "ngspice_version": measurements and measurements.ngspice_version,
        "passed": result.passed,
        "rules": _rules(result),
        "channels": [
            {**{name: value for name, value in vars(c).items() if name not in apart}, **vars(c.oscillator)}
            for c in channels
        ],
        "crosstalk": [channel.crosstalk for channel in channels],
        "suggested_frequencies": result.suggested_frequencies,
        "built_in_rules": None if result.built_in is None else _rules(result.built_in),
        "notes": [str(result.obstacle)] if result.obstacle else measurements.notes if measurements else [],
    }


def write(result: Check, folder: Path, *, inputs: Iterable[Path] = ()) -> Path:
    return write_results(
        folder,
        page(result),
        _document(result),
        command="check",
        elapsed_s=result.elapsed_s,
        board=board_to_dict(result.circuit.resolved_board()),
        inputs=inputs,
    )
