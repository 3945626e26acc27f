"""The report and files of `analogmf estimate` for the SSVEP enhancers."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analogmf.eeg.recording import Recording
from analogmf.files import Content
from analogmf.pages.page import Marked, Page, Status
from analogmf.plotting import colour, new_figure, plain
from analogmf.studies.estimate.steady_state import WHOLE, SteadyStateEstimate

_TITLES = {"aef": "Adaptive eigenfilter", "block-aef": "Block eigenfilter", "ale": "Adaptive line enhancer"}
_ROWS_AT_ONCE = 10_000
_TRACE_S = 2.0


def steady_state_result(estimate: SteadyStateEstimate) -> dict[str, Any]:
    return {
        "method": estimate.method,
        "electrode": estimate.electrode,
        "unit": "V" if estimate.recording.in_volts else None,
        "settings": estimate.settings,
        "lines": [asdict(line) | {"gain_db": line.gain_db} for line in estimate.lines],
        "notes": list(dict.fromkeys(estimate.notes)),
    }


def steady_state_files(estimate: SteadyStateEstimate) -> dict[str, Content]:
    def rows() -> Iterator[str]:
        yield "time_s,input,estimate\n"
        for start in range(0, len(estimate.enhanced), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            pairs = enumerate(
                zip(estimate.limited[part].tolist(), estimate.enhanced[part].tolist(), strict=True), start
            )
            yield "".join(f"{n / estimate.recording.rate_hz:.12g},{x:.7g},{y:.7g}\n" for n, (x, y) in pairs)

    return {"estimate.csv": rows()}


def steady_state_page(estimate: SteadyStateEstimate) -> Page:
    page = Page(f"{_TITLES[estimate.method]}: {estimate.recording.name}", *_verdict(estimate))
    page.notes(estimate.notes)
    if estimate.lines:
        page.table(
            [
                "Condition",
                "Frequency",
                "Trials",
                "Line in the input",
                "SNR in",
                "SNR out",
                "Gain",
                "Gain in other trials",
            ],
            [
                [
                    _named(line.condition),
                    f"{line.frequency_hz:.4g} Hz",
                    line.trials,
                    Marked("yes", "pass") if line.stands_out else Marked("not clear", "warning"),
                    f"{line.snr_in_db:.1f} dB",
                    f"{line.snr_out_db:.1f} dB",
                    f"{line.gain_db:+.1f} dB",
                    "no others" if line.gain_elsewhere_db is None else f"{line.gain_elsewhere_db:+.1f} dB",
                ]
                for line in estimate.lines
            ],
            "SNR is the periodogram's area at the frequency over the rest of it, "
            "and the input is already band-passed. "
            "The filter sharpens noise too: "
            "the last column is its gain at this frequency in the other conditions.",
        )
    page.section("Spectra")
    page.figure(
        _spectra(estimate),
        "Averaged periodograms of each condition. A dotted line marks its stimulus frequency.",
    )
    page.section("Trace")
    page.figure(
        _trace(estimate),
        "The stretch in which the enhanced signal has its median power. estimate.csv holds all of it.",
    )
    settings = estimate.settings
    page.section("Settings")
    page.text(
        f"{estimate.electrode} was band-passed from {settings['band_hz'][0]:.3g} to "
        f"{settings['band_hz'][1]:.3g} Hz "
        "and filtered causally from start to end, "
        f"with a length of {settings['length_s']:g} s and a memory of "
        f"{settings['memory_s']:g} s"
        + (f", at rank {settings['rank']}." if settings["rank"] else ".")
        + (
            " Trials run from {:g} to {:g} s after their event.".format(*settings["window_s"])
            if settings["window_s"]
            else ""
        )
    )
    return page


def _verdict(estimate: SteadyStateEstimate) -> tuple[str, Status]:
    if not estimate.lines:
        return (
            f"No spectral line stands out at {estimate.electrode}, "
            "so the filter may be enhancing only noise.",
            "warning",
        )
    gains = ", ".join(
        f"{line.gain_db:+.1f} dB at {line.frequency_hz:.4g} Hz ({_named(line.condition)})"
        for line in estimate.lines
    )
    verdict = f"SNR gain at {estimate.electrode}: {gains}."
    if unclear := [f"{line.frequency_hz:.4g} Hz" for line in estimate.lines if not line.stands_out]:
        return (
            f"{verdict} The input shows no clear line at {', '.join(unclear)}, so that may be noise.",
            "warning",
        )
    return verdict, "pass" if all(line.gain_db > 0 for line in estimate.lines) else "warning"


def amplitude_unit(recording: Recording) -> tuple[float, str]:
    """The factor and the unit in which a report shows amplitudes."""
    return (1e6, "µV") if recording.in_volts else (1.0, "units")


def _named(condition: str) -> str:
    return condition if condition == WHOLE else f"code {condition}"


def _spectra(estimate: SteadyStateEstimate) -> Figure:
    scale, unit = amplitude_unit(estimate.recording)
    columns = min(2, len(estimate.spectra))
    rows = -(-len(estimate.spectra) // columns)
    figure, axes = new_figure(rows, columns, height=2.8 * rows, sharey=True)
    low_hz, high_hz = estimate.settings["band_hz"]
    for panel, (condition, (bins_hz, before, after)) in zip(axes, estimate.spectra.items(), strict=False):
        shown = (bins_hz >= low_hz - 2) & (bins_hz <= high_hz + 2)
        panel.plot(bins_hz[shown], before[shown] * scale**2, label="input")
        panel.plot(bins_hz[shown], after[shown] * scale**2, label="enhanced")
        for line in estimate.lines:
            if line.condition == condition:
                panel.axvline(line.frequency_hz, color=colour(6), linestyle=":")
        panel.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)")
        panel.set_title(plain(_named(condition)), fontsize="medium")
    for unused in axes[len(estimate.spectra) :]:
        unused.set_visible(False)
    axes[0].legend()
    return figure


def _trace(estimate: SteadyStateEstimate) -> Figure:
    scale, unit = amplitude_unit(estimate.recording)
    size = min(len(estimate.enhanced), round(_TRACE_S * estimate.recording.rate_hz))
    powers = estimate.enhanced[: len(estimate.enhanced) // size * size].reshape(-1, size).var(axis=1)
    shown = np.argsort(powers)[len(powers) // 2] * size + np.arange(size)
    figure, (panel,) = new_figure(height=2.8)
    panel.plot(
        shown / estimate.recording.rate_hz, estimate.limited[shown] * scale, linewidth=0.8, label="input"
    )
    panel.plot(shown / estimate.recording.rate_hz, estimate.enhanced[shown] * scale, label="enhanced")
    panel.set(xlabel="Time (s)", ylabel=f"Amplitude ({unit})")
    panel.legend(loc="upper right", ncols=2)
    return figure
