"""The report and files of `analogmf estimate` for the Wiener and Woody filters."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analogmf.estimators.woody_quality import CHANCE_LEVEL
from analogmf.files import Content
from analogmf.pages.page import Marked, Page, Status
from analogmf.plotting import colour, new_figure
from analogmf.spreadsheet import csv_text
from analogmf.studies.estimate.steady_state_page import amplitude_unit
from analogmf.studies.estimate.transient import Condition, TransientEstimate

_TITLES = {
    "wiener": "Classical Wiener filter",
    "tvawf": "Wavelet Wiener filter",
    "woody": "Woody filter",
    "fdaf": "Frequency-domain Woody filter",
}


def transient_result(estimate: TransientEstimate) -> dict[str, Any]:
    return {
        "method": estimate.method,
        "electrode": estimate.electrode,
        "unit": "V" if estimate.recordings[0].in_volts else None,
        "settings": estimate.settings,
        "conditions": [_summary(estimate, condition) for condition in estimate.conditions],
        "notes": transient_notes(estimate),
    }


def transient_files(estimate: TransientEstimate) -> dict[str, Content]:
    times_s = estimate.times_s.tolist()
    waveforms = [
        [condition.name, *row]
        for condition in estimate.conditions
        for row in zip(
            times_s, condition.trials.mean(axis=0).tolist(), condition.estimate.tolist(), strict=True
        )
    ]
    trials = (
        [
            condition.name,
            *origin,
            float(condition.woody.latencies_s[index]) if condition.woody else "",
            *(
                "" if np.isnan(value) else float(f"{value:.6g}")
                for value in condition.processed[index].tolist()
            ),
        ]
        for condition in estimate.conditions
        for index, origin in enumerate(condition.origins)
    )
    return {
        "estimate.csv": csv_text(["condition", "time_s", "average", "estimate"], waveforms),
        "trials.csv": csv_text(
            ["condition", "recording", "onset_s", "latency_s", *(f"t={t:.6g}" for t in times_s)], trials
        ),
    }


def transient_notes(estimate: TransientEstimate) -> list[str]:
    warnings = [warning for condition in estimate.conditions for warning in _warnings(estimate, condition)]
    return list(dict.fromkeys([*warnings, *estimate.notes]))


def transient_page(estimate: TransientEstimate) -> Page:
    names = (
        estimate.recordings[0].name
        if len(estimate.recordings) == 1
        else f"{len(estimate.recordings)} recordings"
    )
    page = Page(f"{_TITLES[estimate.method]}: {names}", *_verdict(estimate))
    page.notes(transient_notes(estimate))
    scale, unit = amplitude_unit(estimate.recordings[0])
    rows = []
    for condition in estimate.conditions:
        summary = _summary(estimate, condition)
        row = {
            "Condition": condition.name,
            "Trials": summary["trials"],
            "Dropped": condition.rejected,
            "Largest wave": f"{scale * summary['peak']:+.3g} {unit} at {1e3 * summary['peak_s']:.0f} ms",
            "Average by chance": _chance(condition.chance),
        }
        if woody := condition.woody:
            row |= {
                "Alignment by chance": _chance(woody.chance) if woody.chance else "not tested",
                "SNR estimate": f"{woody.snr_history[0]:.2f} → {woody.snr:.2f}",
                "Latency spread": f"{1e3 * woody.latencies_s.std():.0f} ms",
                "Expected error": f"{1e3 * woody.expected_error_s:.0f} ms",
            }
        rows.append(row)
    caption = (
        "“By chance” is how often the same trials, some inverted at random, do as well. "
        f"Above {CHANCE_LEVEL} it may be noise."
    )
    if estimate.conditions[0].woody:
        caption += (
            " The expected latency error is the regression of Arpaia et al., "
            "fitted to synthetic sweeps with ±400 ms of jitter."
        )
    page.table(list(rows[0]), [list(row.values()) for row in rows], caption)
    for condition in estimate.conditions:
        page.section(condition.name)
        page.figure(
            _figure(estimate, condition),
            "The band around the average is ± one standard error. "
            + (
                "Dots mark each trial's latency at the largest wave. Lining up makes any trials look alike."
                if condition.woody
                else "One filter shapes every trial, which makes any trials look alike."
            ),
        )
    page.section("Settings")
    page.table(
        ["Setting", "Value"],
        [["electrode", estimate.electrode], *([k, _written(v)] for k, v in estimate.settings.items())],
    )
    return page


def _summary(estimate: TransientEstimate, condition: Condition) -> dict[str, Any]:
    start_s, end_s = estimate.settings.get("match_s") or (min(0, estimate.times_s[-1]), np.inf)
    searched = (estimate.times_s >= start_s) & (estimate.times_s <= end_s)
    peak = np.where(searched, np.abs(condition.estimate), -1).argmax()
    summary = {
        "name": condition.name,
        "trials": len(condition.trials),
        "rejected": condition.rejected,
        "peak": condition.estimate[peak],
        "peak_s": estimate.times_s[peak],
        "average_chance": condition.chance,
        "may_be_noise": condition.may_be_noise,
    }
    if woody := condition.woody:
        kept = ("snr", "snr_history", "converged", "expected_error_s", "latencies_s")
        slow = ("low_frequency_ratio", "low_frequency_share", "low_frequency_noise")
        summary |= {
            "alignment_chance": woody.chance,
            **{name: getattr(woody, name) for name in (*kept, *slow)},
        }
    return summary


def _warnings(estimate: TransientEstimate, condition: Condition) -> list[str]:
    woody, found = condition.woody, []
    if woody is None:
        if condition.may_be_noise:
            found.append("the average is no larger than noise would give, so the estimate may be only noise.")
    elif woody.lines_up_noise:
        found.append("the filter may be only lining up noise. Trust neither its waveform nor its latencies.")
    elif woody.expected_error_s > woody.latencies_s.std():
        found.append(
            "the expected latency error exceeds the latencies' spread, so single latencies say little."
        )
    if woody and woody.low_frequency_noise:
        found.append(
            "low frequencies disturb the latencies. Up to 2 Hz, "
            f"the noise has {woody.low_frequency_ratio:.2g} times the "
            f"estimate's power, and the estimate has {100 * woody.low_frequency_share:.0f} % of its own. "
            "Raise the lower edge of --band."
        )
    if woody:
        at_limit = np.mean(
            np.abs(woody.latencies_s) > estimate.settings["max_lag_s"] - np.diff(woody.times_s[:2])
        )
        if at_limit > 0.1:
            found.append(f"{100 * at_limit:.0f} % of the latencies sit at --max-lag and are no true peaks.")
    return [f"{condition.name}: {warning}" for warning in found]


def _verdict(estimate: TransientEstimate) -> tuple[str, Status]:
    def named(may_be_noise: bool) -> str:
        return ", ".join(
            f"{c.name} ({len(c.trials)} trials)"
            for c in estimate.conditions
            if c.may_be_noise == may_be_noise
        )

    clear, doubtful = named(False), named(True)
    doubt = (
        "The filter may be only lining up noise"
        if estimate.conditions[0].woody
        else "The estimate may be only noise"
    )
    shaky = any(c.woody and _warnings(estimate, c) for c in estimate.conditions if not c.may_be_noise)
    sentences = [
        f"A response stands above the noise at {estimate.electrode} in {clear}." if clear else "",
        f"{doubt} at {estimate.electrode} in {doubtful}." if doubtful else "",
        "Single-trial latencies are unreliable; see the notes." if clear and shaky else "",
    ]
    warned = any(_warnings(estimate, condition) for condition in estimate.conditions)
    return " ".join(filter(None, sentences)), "warning" if warned else "pass"


def _figure(estimate: TransientEstimate, condition: Condition) -> Figure:
    scale, unit = amplitude_unit(estimate.recordings[0])
    times_ms, trials, woody = 1e3 * estimate.times_s, scale * condition.trials, condition.woody
    figure, (waveform, before, after) = new_figure(1, 3, height=3.3, width_ratios=[1.6, 1, 1])
    average, error = trials.mean(axis=0), trials.std(axis=0, ddof=1) / np.sqrt(len(trials))
    waveform.fill_between(times_ms, average - error, average + error, color=colour(0), alpha=0.2, linewidth=0)
    waveform.plot(times_ms, average, color=colour(0), linewidth=1, label="average")
    waveform.plot(times_ms, scale * condition.estimate, color=colour(1), label="estimate")
    waveform.set(xlabel="Time (ms)", ylabel=f"Amplitude ({unit})")
    waveform.legend(fontsize="small")

    order = np.argsort(woody.latencies_s, kind="stable") if woody else np.arange(len(trials))
    reach = np.percentile(np.abs(trials), 98)
    extent = (times_ms[0], times_ms[-1], 0.5, len(trials) + 0.5)
    titles = ("Trials by latency", "Lined up") if woody else ("Trials", "Filtered")
    for panel, rows, title in zip(
        (before, after), (trials, scale * condition.processed), titles, strict=True
    ):
        image = panel.imshow(
            rows[order], "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", origin="lower", extent=extent
        )
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel("Time (ms)")
        panel.grid(False)
    figure.colorbar(image, ax=after, label=unit)
    if woody:
        peaks_s = _summary(estimate, condition)["peak_s"] + woody.latencies_s[order]
        before.plot(1e3 * peaks_s, np.arange(1, len(trials) + 1), "k.", markersize=3, scalex=False)
    return figure


def _chance(probability: float) -> Marked:
    return Marked(f"{probability:.2g}", "pass" if probability <= CHANCE_LEVEL else "warning")


def _written(value: object) -> str:
    return (
        "{:g} to {:g}".format(*value) if isinstance(value, tuple) else "none" if value is None else str(value)
    )
