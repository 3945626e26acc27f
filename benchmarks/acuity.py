"""How closely objective acuity recovers a simulated subject's, and how the detectors rank."""

from dataclasses import replace

import numpy as np
from scipy.signal import detrend, resample_poly

from analogmf.detectors.registry import TESTS
from analogmf.studies.acuity import measure_acuity
from analogmf.studies.acuity.subject import NOISE_RMS_V, RATE_HZ, SLIDES_GRATINGS_CPD, simulated_subject
from benchmarks.detectors import exoskeleton
from benchmarks.harness import against_target, data, publish, table, targets

SEEDS = range(1000, 1020)


def on_recorded_eeg(backgrounds, acuity_cpd, seed):
    """The simulated response alone, added to a different recording for each grating."""
    gratings = SLIDES_GRATINGS_CPD[: len(backgrounds)]
    both, noise = (
        simulated_subject(acuity_cpd, gratings_cpd=gratings, strength=s, seed=seed) for s in (1, 0)
    )
    runs = []
    for run, alone, eeg in zip(
        both, noise, np.random.default_rng(seed).permutation(backgrounds), strict=True
    ):
        samples = run.recording.samples - alone.recording.samples + eeg
        runs.append(replace(run, recording=replace(run.recording, samples=samples)))
    return runs


def main():
    recordings = exoskeleton(data("exoskeleton")).recordings
    length = round(173 * RATE_HZ)
    oz = [resample_poly(detrend(r.signal("Oz")), int(RATE_HZ), int(r.rate_hz))[-length:] for r in recordings]
    backgrounds = [NOISE_RMS_V * each / each.std() for each in oz]
    cases = {
        "The example: 20 c/deg": (20, lambda seed: simulated_subject(20, seed=seed)),
        "10 c/deg": (10, lambda seed: simulated_subject(10, seed=seed)),
        "30 c/deg": (30, lambda seed: simulated_subject(30, seed=seed)),
        "20 c/deg, half the response": (20, lambda seed: simulated_subject(20, strength=0.5, seed=seed)),
        "20 c/deg, on exoskeleton EEG": (20, lambda seed: on_recorded_eeg(backgrounds, 20, seed)),
    }
    rows, results, worst = [], [], []
    for name, (truth, subject) in cases.items():
        results.append([measure_acuity(subject(seed)) for seed in SEEDS])
        found = [result.threshold for result in results[-1] if result.threshold.estimate]
        errors = np.array([np.log10(truth / each.estimate.cpd) for each in found])
        covered = sum(each.interval[0].cpd <= truth <= each.interval[1].cpd for each in found)
        worst.append(np.abs(errors).max() if len(found) == len(SEEDS) else np.inf)
        within = np.sum(np.abs(errors) <= 0.1)
        rows.append([name, len(found), f"{errors.mean():+z.3f}", f"{errors.std():.3f}", within, covered])
    visible = np.array(SLIDES_GRATINGS_CPD) < 20
    means = {name: np.mean([r.detectors[name].probability[visible] for r in results[0]]) for name in TESTS}
    ranking = sorted(means, key=means.get, reverse=True)
    publish(
        "acuity",
        "Objective acuity",
        f"MSF's threshold for {len(SEEDS)} simulated subjects a row, with 25 vectors a grating. Errors are "
        "in logMAR. The last row keeps the simulated response and takes its background from recorded EEG.",
        table(
            ["Subject", "Bracketed", "Mean error", "Spread", "Within 0.1", "Interval holds the truth"], rows
        ),
        "Mean detection probability over the example's visible gratings: "
        + ", ".join(f"`{name}` {means[name]:.2f}" for name in ranking)
        + ".",
        targets(
            [
                against_target("The example's largest error", f"{worst[0]:.3f}", "≤ 0.1", worst[0] <= 0.1),
                against_target("Most sensitive detector", f"`{ranking[0]}`", "`msf`", ranking[0] == "msf"),
            ]
        ),
    )


if __name__ == "__main__":
    main()
