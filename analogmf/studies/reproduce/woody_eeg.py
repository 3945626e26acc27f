"""Figure 8 of Arpaia et al.: the Woody filter on recorded P300s, here from a Muse headband."""

from pathlib import Path

from analogmf.eeg.datasets.find import find_recordings
from analogmf.eeg.read import read_recording
from analogmf.studies.estimate.transient import estimate_transient
from analogmf.studies.reproduce.claims import Chart, Claim, Curve, Experiment, Plot

_CLAIM = "On recorded P300s the SNR estimate rises for three iterations and then no further (figure 8)"
_PUBLISHED = "about 40 % in three iterations"


def figure_8(seed: int, recordings: Path | None) -> Experiment:
    if recordings is None or not (recordings / "muse-p300").is_dir():
        why = "It needs the Muse P300 recordings: name the folder that holds muse-p300/ with --data or ANALOGMF_DATA."
        yield Claim(_CLAIM, _PUBLISHED, "not run", None, data=why)
        yield f"Figure 8 was not run. {why}"
        return
    files = [read_recording(path) for path in find_recordings(recordings / "muse-p300")]
    (targets,) = estimate_transient(files, "fdaf", events="2=target", seed=seed).conditions
    woody = targets.woody
    assert woody is not None
    history = woody.snr_history
    third = history[min(3, len(history) - 1)]
    rise, later = third / history[0] - 1, history[-1] / third - 1
    data = (
        f"{len(targets.trials)} visual targets from a Muse headband stand in for the paper's auditory ones at Pz. "
        "Lining up noise raises the estimate too."
    )
    measured = (
        f"{100 * rise:+.0f} % in three iterations, from {history[0]:.2f} to {third:.2f}, then {100 * later:+.1f} %; "
        f"noise alone does as well with probability {woody.chance:.2f}"
    )
    criterion = "A rise of at least half the published one, then under 5 %."
    yield Claim(_CLAIM, _PUBLISHED, measured, bool(rise >= 0.2 and later < 0.05), criterion, data)
    waveforms = [
        Curve("average", woody.times_s, 1e6 * woody.average),
        Curve("lined up", woody.times_s, 1e6 * woody.estimate),
    ]
    panels = [
        Plot("Time (s)", "µV", waveforms),
        Plot("Iteration", "SNR estimate", [Curve("", range(len(history)), history, "line+points")]),
    ]
    yield Chart("Figure 8. The Woody filter on the Muse P300 targets.", panels)
    yield data
