"""The page, result.json and traces.csv of `analogmf simulate`."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analogmf.board.boardfile import board_to_dict
from analogmf.board.quantities import format_hz
from analogmf.engines.figures import outputs_figure, overlay_figure, stages_figure
from analogmf.engines.traces import ChannelTrace, Traces
from analogmf.pages.page import Marked, Page, Status
from analogmf.pages.results import write_results
from analogmf.studies.simulate.study import Simulation, relative_error

FILES = ("report.html", "result.json", "traces.csv")
ENGINE_NAMES = {"spice": "ngspice", "fast": "the fast engine", "ideal": "the ideal model"}


def _listed(channels: Sequence[ChannelTrace]) -> str:
    return ", ".join(format_hz(channel.target_hz) for channel in channels) + " Hz"


def verdict(run: Simulation) -> tuple[str, Status]:
    traces = run.traces
    if run.is_recorded:
        return _recorded_verdict(run), "neutral"
    lit = [channel for channel in traces.channels if channel.detected]
    opening = f"With {traces.stimulus.description},"
    if run.expected_hz is None:
        if not lit:
            return f"{opening} which matches no channel, every indicator is dark at the end.", "pass"
        return f"{opening} which matches no channel, {_listed(lit)} lit all the same.", "warning"
    wanted = traces.channel(run.expected_hz)
    others = [channel for channel in lit if channel is not wanted]
    if not wanted.detected:
        instead = f" Lit instead: {_listed(others)}." if others else ""
        levels = f"{wanted.output_v[-1]:.2f} V against a threshold of {wanted.threshold_v:.2f} V"
        return f"{opening} the matching indicator is dark at the end: {levels}.{instead}", "failure"
    delay_s = run.detection_s[traces.channels.index(wanted)] or 0.0
    found = f"{opening} the {format_hz(wanted.target_hz)} Hz indicator lights after {delay_s:.2f} s"
    if others:
        return f"{found}, but {_listed(others)} lit too.", "failure"
    if flashed := [channel for channel in traces.channels if channel is not wanted and channel.lit.any()]:
        return f"{found} and is the only one lit at the end. {_listed(flashed)} lit for a while.", "warning"
    return f"{found}, and no other lights.", "pass"


def _recorded_verdict(run: Simulation) -> str:
    traces = run.traces
    opening = f"Ran {traces.time_s[-1]:.0f} s of {traces.stimulus.description}."
    if len(run.responses) < 2:
        shares = ", ".join(f"{format_hz(c.target_hz)} Hz {c.lit.mean():.0%}" for c in traces.channels)
        return f"{opening} Share of the time that each indicator is lit: {shares}."
    peaks = []
    for index, hz in enumerate(traces.frequencies):
        first, second = sorted(run.responses, key=lambda response: -response.mean_v[index])[:2]
        levels = f"{first.mean_v[index]:.2f} V, next {second.mean_v[index]:.2f} V"
        peaks.append(f"{format_hz(hz)} Hz during event “{first.code}” ({levels})")
    return f"{opening} Each channel's mean output is highest at: {'; '.join(peaks)}."


def _tightest(channel: ChannelTrace) -> tuple[str | None, float | None]:
    return min(channel.headroom_v.items(), key=lambda item: item[1] or 0.0, default=(None, None))


def notes(run: Simulation) -> list[str]:
    channels, found = run.traces.channels, [*run.traces.notes, *run.notes]
    if clipped := [c for c in channels if c.clips]:
        found.append(f"A stage clips at some time in {_listed(clipped)}; the table of channels names it.")
    if dark := [c for c in channels if c.oscillator.led_min_a < 0.02 * c.oscillator.led_max_a + 1e-6]:
        found.append(f"The stimulus LED cuts off in {_listed(dark)}. Raise led_driver.offset.")
    if detuned := [c for c in channels if abs(c.oscillator.frequency_hz / c.target_hz - 1) > 5e-4]:
        found.append(
            f"The generator is off its frequency in {_listed(detuned)}, which detunes a tone or a recording."
        )
    return found


def page(run: Simulation) -> Page:
    traces, engine, probed = run.traces, ENGINE_NAMES[run.traces.engine], format_hz(run.probe_hz)
    report = Page(f"Board “{traces.circuit.board.name}” in {engine}", *verdict(run))
    report.text(f"{traces.stimulus.level} Simulated {traces.time_s[-1]:.4g} s in {run.elapsed_s:.1f} s.")
    report.notes(notes(run))
    report.section("Outputs and indicators")
    report.figure(outputs_figure(traces, run.trials), "Every channel on one scale, in volts.")
    if run.is_recorded and run.responses:
        report.table(
            ["Event", "Trials", *(f"{format_hz(hz)} Hz" for hz in traces.frequencies)],
            [[r.code, r.trials, *(f"{volts:.3f}" for volts in r.mean_v)] for r in run.responses],
            "Mean output in volts during the shaded stretches. --events names the codes and --window sets the stretch.",
        )
    report.section(f"Inside the {probed} Hz channel")
    report.figure(
        stages_figure(traces, run.probe_hz),
        "Left: the second before the highest output. Right: the whole run. --probe chooses the channel.",
    )
    if run.ideal is not traces:
        _add_overlay(report, run, run.ideal, (engine, "the ideal model"))
    if run.built_in is not None:
        _add_overlay(report, run, run.built_in, ("your models", "the built-in models"))
    report.section("Channels")
    report.table(
        [
            "Channel",
            "Frequency",
            "Sine distortion",
            "LED distortion",
            "Quadrature error",
            "Headroom",
            "Detection time",
            "At the end",
        ],
        [_row(channel, delay_s) for channel, delay_s in zip(traces.channels, run.detection_s, strict=True)],
        "Headroom is the nearest that any signal node came to its limit; l1 is the first lane. Detection time runs "
        "from the input's onset to the first light; with --events, from the window's start, as the median over the "
        "trials in which the indicator came on.",
    )
    return report


def _add_overlay(report: Page, run: Simulation, other: Traces, names: tuple[str, str]) -> None:
    error = relative_error(run.traces.channel(run.probe_hz).output_v, other.channel(run.probe_hz).output_v)
    report.section(f"Against {names[1]}")
    report.figure(
        overlay_figure(run.traces, other, run.probe_hz, names),
        f"The {format_hz(run.probe_hz)} Hz output differs by {error:.2%} RMS; "
        f"all channels together by {relative_error(run.traces.outputs, other.outputs):.2%}.",
    )


def _row(channel: ChannelTrace, delay_s: float | None) -> list[object]:
    oscillator, (node, headroom_v) = channel.oscillator, _tightest(channel)
    headroom: object = "no limits"
    if headroom_v is not None:
        headroom = Marked(f"clips at {node}", "warning") if channel.clips else f"{headroom_v:.1f} V at {node}"
    return [
        f"{format_hz(channel.target_hz)} Hz",
        f"{oscillator.frequency_hz:.4f} Hz",
        f"{oscillator.distortion:.2%}",
        f"{oscillator.led_distortion:.2%}",
        f"{oscillator.quadrature_deg - 90:+z.2f}°",
        headroom,
        "–" if delay_s is None else f"{delay_s:.2f} s",
        Marked("lit", "pass") if channel.detected else "dark",
    ]


def result(run: Simulation) -> dict[str, Any]:
    traces = run.traces
    channels = [
        {
            "target_hz": channel.target_hz,
            **vars(channel.oscillator),
            "detected": channel.detected,
            "detection_s": delay_s,
            "final_v": channel.output_v[-1],
            "threshold_v": channel.threshold_v,
            "headroom_v": channel.headroom_v,
        }
        for channel, delay_s in zip(traces.channels, run.detection_s, strict=True)
    ]
    return {
        "ngspice_version": traces.ngspice_version,
        "engine": traces.engine,
        "input": traces.stimulus.description,
        "level": traces.stimulus.level,
        "duration_s": traces.time_s[-1],
        "channels": channels,
        "events": run.responses,
        "difference_from_ideal": relative_error(traces.outputs, run.ideal.outputs),
        "difference_from_built_in": run.built_in and relative_error(traces.outputs, run.built_in.outputs),
        "notes": notes(run),
    }


def traces_csv(traces: Traces) -> Iterator[str]:
    names = [format_hz(hz) for hz in traces.frequencies]
    yield ",".join(["time_s", *(f"out_{name}" for name in names)]) + "\n"
    row, outputs = "%.10g" + ",%.6g" * len(names) + "\n", traces.outputs
    for first in range(0, len(traces.time_s), 20_000):
        piece = np.vstack([traces.time_s[first : first + 20_000], outputs[:, first : first + 20_000]])
        yield row * piece.shape[1] % tuple(piece.T.ravel().tolist())


def write(run: Simulation, folder: Path, *, seed: int | None = None, inputs: Iterable[Path] = ()) -> Path:
    return write_results(
        folder,
        page(run),
        result(run),
        command="simulate",
        elapsed_s=run.elapsed_s,
        board=board_to_dict(run.traces.circuit.resolved_board()),
        seed=seed,
        files={"traces.csv": traces_csv(run.traces)},
        inputs=inputs,
    )
