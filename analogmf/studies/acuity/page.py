"""The report, result and table of an acuity measurement."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from analogmf.pages.page import Page
from analogmf.plotting import colour, new_figure
from analogmf.spreadsheet import csv_text
from analogmf.studies.acuity.study import AcuityResult
from analogmf.studies.acuity.threshold import Acuity, Threshold

# Two lines of an eye chart either way.
_WIDE_LOGMAR = 0.4


def acuity_page(result: AcuityResult, *, simulated: Acuity | None = None) -> Page:
    """`simulated` is the true acuity, where the subject was simulated."""
    protocol, threshold = result.protocol, result.threshold
    sure = threshold.interval and threshold.interval[0].logmar - threshold.interval[1].logmar <= _WIDE_LOGMAR
    page = Page("Objective acuity", _verdict(result, simulated), "neutral" if sure else "warning")
    page.text(
        "This method has not been validated on people. The Snellen and logMAR figures only restate the "
        "spatial frequency, with 30 cycles a degree as 20/20; they are no clinical measurement."
    )
    page.notes(result.notes)

    page.section("Detection against spatial frequency")
    page.figure(
        acuity_figure(result, simulated=simulated),
        "The share of measurement vectors with a detected response. The threshold is where the fitted curve "
        "reaches the false-alarm rate; the shaded band is its 95 % interval. Both are drawn only when found.",
    )
    page.section("Detectors, most sensitive first")
    page.table(
        ["Detector", "Mean detection", "Threshold, c/deg", "95 % interval", "Snellen", "logMAR"],
        [
            [found.title, f"{found.probability.mean():.2f}", *_threshold_cells(found.threshold)]
            for found in (result.detectors[name] for name in result.ranking)
        ],
        "All estimate the same threshold. A more sensitive detector follows the response closer to it.",
    )
    page.section("Detections at each grating")
    page.table(
        ["c/deg", "Snellen", "Vectors", *(found.title for found in result.detectors.values())],
        [
            [
                f"{cpd:g}",
                Acuity(cpd).snellen,
                count,
                *(found.detected[k] for found in result.detectors.values()),
            ]
            for k, (cpd, count) in enumerate(zip(result.cpd, result.vectors, strict=True))
        ],
    )
    page.section("Settings")
    kind = "even harmonics" if protocol.even_only else "harmonics"
    page.table(
        ["Setting", "Value"],
        [
            ["Stimulus", _stimulus(result)],
            ["Electrode", protocol.electrode],
            ["Harmonics", f"{protocol.harmonics} {kind} for MSF and ROTP, the first of them for the others"],
            ["Measurement vector", f"{protocol.vector_s:g} s"],
            ["False-alarm rate", f"{100 * protocol.alpha:g} %"],
            ["Mains", f"{result.mains_hz:g} Hz" if result.mains_hz else "none"],
        ],
    )
    return page


def acuity_figure(result: AcuityResult, *, simulated: Acuity | None = None) -> Figure:
    figure, (axes,) = new_figure(height=4.2)
    for index, (name, found) in enumerate(result.detectors.items()):
        chosen = name == result.protocol.detector
        style = {"lw": 1.2, "ms": 6, "zorder": 3} if chosen else {"lw": 0.8, "ms": 3.5, "alpha": 0.75}
        marker = "os^vD"[index % 5]
        axes.plot(
            result.cpd, found.probability, marker=marker, color=colour(index), label=found.title, **style
        )
    threshold = result.threshold
    if threshold.estimate and threshold.interval and threshold.curve is not None:
        axes.plot(*threshold.curve, color="black", lw=1.8, zorder=4, label="Fitted curve")
        axes.axvline(threshold.estimate.cpd, color="black", ls="--", lw=1, label="Threshold")
        axes.axvspan(*(end.cpd for end in threshold.interval), color="black", alpha=0.08, lw=0)
    if simulated:
        axes.axvline(simulated.cpd, color=colour(7), ls="-.", lw=1.2, label="True acuity")
    axes.axhline(result.protocol.alpha, color=colour(6), ls=":", lw=1, label="False-alarm rate")
    axes.set(xscale="log", ylim=(-0.03, 1.03), ylabel="Detection probability")
    axes.set_xlabel("Spatial frequency (cycles a degree)")
    narrow = np.ptp(np.log10(axes.get_xlim())) < 1.6
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 6, 8) if narrow else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda cpd, _: f"{cpd:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def acuity_result(result: AcuityResult, *, simulated: Acuity | None = None) -> dict[str, Any]:
    return {
        "threshold": _threshold_fields(result.threshold),
        "ranking": result.ranking,
        "spatial_frequencies_cpd": result.cpd,
        "vectors": result.vectors,
        "detectors": {
            name: {
                "detected": found.detected,
                "detection_probability": found.probability,
                "threshold": _threshold_fields(found.threshold),
            }
            for name, found in result.detectors.items()
        },
        "protocol": result.protocol,
        "mains_hz": result.mains_hz,
        "simulated_acuity_cpd": simulated and simulated.cpd,
        "notes": result.notes,
    }


def detections_csv(result: AcuityResult) -> str:
    return csv_text(
        ["cpd", "detector", "vectors", "detected", "detection_probability"],
        [
            [cpd, name, result.vectors[k], found.detected[k], found.probability[k]]
            for name, found in result.detectors.items()
            for k, cpd in enumerate(result.cpd)
        ],
    )


def _verdict(result: AcuityResult, simulated: Acuity | None) -> str:
    threshold, title = result.threshold, result.detectors[result.protocol.detector].title
    truth = (
        f" The subject is simulated, with a true acuity of {simulated.cpd:g} cycles a degree."
        if simulated
        else ""
    )
    if threshold.estimate and threshold.interval:
        found, (coarse, fine) = threshold.estimate, threshold.interval
        return (
            f"{title}: the threshold is {found.cpd:.3g} cycles a degree (95 % interval {coarse.cpd:.3g} to "
            f"{fine.cpd:.3g}), Snellen {found.snellen} ({coarse.snellen} to {fine.snellen}), "
            f"logMAR {_logmar(found)} ({_logmar(coarse)} to {_logmar(fine)}).{truth}"
        )
    if threshold.outcome == "no response":
        return (
            f"The data bracket no threshold: no grating from {result.cpd[0]:g} to {result.cpd[-1]:g} cycles "
            f"a degree was detected more often than chance. Check that the stimulus was {_stimulus(result)}, "
            f"check the electrode, or show coarser gratings.{truth}"
        )
    seen = threshold.finest_seen
    at_least = (
        f" The finest clearly detected is {seen.cpd:g} cycles a degree ({seen.snellen})." if seen else ""
    )
    return (
        "The data bracket no threshold: the response has not been shown to vanish by the finest grating, "
        f"{result.cpd[-1]:g} cycles a degree.{at_least} Show finer gratings, and rule out pick-up from the "
        f"screen.{truth}"
    )


def _stimulus(result: AcuityResult) -> str:
    hz = result.protocol.frequency_hz
    return f"{hz:g} Hz ({2 * hz:g} reversals a second)" if result.protocol.even_only else f"{hz:g} Hz"


def _logmar(acuity: Acuity) -> str:
    return f"{acuity.logmar:z.2f}".replace("-", "−")


def _threshold_cells(threshold: Threshold) -> list[str]:
    if not (threshold.estimate and threshold.interval):
        return ["no response" if threshold.outcome == "no response" else "not reached", "", "", ""]
    found, (coarse, fine) = threshold.estimate, threshold.interval
    return [f"{found.cpd:.3g}", f"{coarse.cpd:.3g} to {fine.cpd:.3g}", found.snellen, _logmar(found)]


def _threshold_fields(threshold: Threshold) -> dict[str, Any]:
    found, ends = threshold.estimate, threshold.interval
    return {
        "bracketed": found is not None,
        "outcome": threshold.outcome,
        "cpd": found and found.cpd,
        "snellen": found and found.snellen,
        "logmar": found and found.logmar,
        "interval_cpd": ends and [end.cpd for end in ends],
        "interval_snellen": ends and [end.snellen for end in ends],
        "interval_logmar": ends and sorted(end.logmar for end in ends),
        "finest_seen_cpd": threshold.finest_seen and threshold.finest_seen.cpd,
    }
