"""The digital detectors: accuracy on recordings, false alarms on noise and at rest, detection probability."""

import numpy as np
from scipy import signal, stats

from analogmf.detectors import DETECTORS, MSF, make_detector
from analogmf.detectors.registry import TESTS
from analogmf.eeg.datasets.dataset import load_dataset
from analogmf.eeg.datasets.exoskeleton import LABELS
from benchmarks.harness import EXOSKELETON_SUBJECTS, against_target, data, publish, table, targets

RATE_HZ, SAMPLES, NOISE_TRIALS = 256, 1024, 20_000
# A slope like 1/f and a peak at 10 Hz.
AR = np.convolve([1, -0.7], [1, -2 * 0.85 * np.cos(2 * np.pi * 10 / RATE_HZ), 0.85**2])


def exoskeleton(folder):
    return load_dataset([folder], LABELS, "0:4", subjects=EXOSKELETON_SUBJECTS)


def muse(folder):
    return load_dataset([folder], "1=30,2=20", "0.5:3")


def each_recording(name, dataset, electrode, mains_hz):
    for recording, trials in zip(dataset.recordings, dataset.trials, strict=True):
        detector = make_detector(name, dataset.frequencies_hz, recording.rate_hz, mains_hz=mains_hz)
        used = recording if detector.uses_all_electrodes else recording.pick([electrode])
        yield recording.subject, detector, trials.cut(used.samples), trials


def accuracy(name, dataset, electrode, *, mains_hz):
    """Mean over subjects, stimulus trials only."""
    right = {}
    for subject, detector, x, trials in each_recording(name, dataset, electrode, mains_hz):
        right.setdefault(subject, []).extend((detector.predict(x) == trials.frequencies_hz)[~trials.is_rest])
    return np.mean([np.mean(each) for each in right.values()])


def white(trials, seed):
    return np.random.default_rng(seed).standard_normal((trials, SAMPLES + 100))


def coloured(x):
    return signal.lfilter([1], AR, x)[:, 100:]


def harmonics(frequencies_hz, noncentrality):
    """Equal harmonics with this total noncentrality in white noise of unit variance."""
    phase = 2 * np.pi * np.outer(frequencies_hz, np.arange(SAMPLES + 100)) / RATE_HZ
    return np.sqrt(2 * noncentrality / SAMPLES / len(frequencies_hz)) * np.cos(phase + 1).sum(axis=0)


def rates(p):
    return f"{np.mean(p <= 0.05):.1%} / {np.mean(p <= 0.01):.2%}".replace("%", " %")


def within_sampling_error(p):
    return all(stats.binomtest(int((p <= a).sum()), p.size, a).pvalue > 0.001 for a in (0.05, 0.01))


def accuracies(exo):
    headband = muse(data("muse-ssvep"))
    on_exo = {name: 100 * accuracy(name, exo, "Oz", mains_hz=50) for name in DETECTORS}
    on_muse = {name: 100 * accuracy(name, headband, "Right AUX", mains_hz=60) for name in DETECTORS}
    goals = [
        ("FBCCA, exoskeleton", on_exo["fbcca"], 90),
        ("CCA, exoskeleton", on_exo["cca"], 79),
        ("MSF on Oz, exoskeleton", on_exo["msf"], 73),
        ("MSF on Right AUX, Muse", on_muse["msf"], 88),
    ]
    rows = [[f"`{name}`", f"{on_exo[name]:.1f} %", f"{on_muse[name]:.1f} %"] for name in DETECTORS]
    return (
        table(["Detector", "Exoskeleton, 0 to 4 s, 3 classes", "Muse, 0.5 to 3 s, 2 classes"], rows),
        [against_target(what, f"{got:.1f} %", f"≥ {least} %", got >= least) for what, got, least in goals],
    )


def false_alarms(exo):
    noise = white(NOISE_TRIALS, 0)
    ar_noise, rows, goals = coloured(noise), [], []
    for name in TESTS:
        detector = make_detector(name, [13], RATE_HZ)
        p = {"white": detector.p_values(noise[:, 100:]), "AR": detector.p_values(ar_noise)}
        rest = np.concatenate(
            [d.p_values(x[t.is_rest]) for _, d, x, t in each_recording(name, exo, "Oz", 50)]
        )
        rows.append([f"`{name}`", rates(p["white"]), rates(p["AR"]), rates(rest)])
        goals += [
            against_target(
                f"`{name}` on {kind} noise", rates(p[kind]), "5 % / 1 %", within_sampling_error(p[kind])
            )
            for kind in (p if name == "msf" else ["white"])
        ]
    published = MSF([13], RATE_HZ, refit=False)
    rows.append(
        ["`MSF(refit=False)`", *(rates(published.p_values(x)) for x in (noise[:, 100:], ar_noise)), ""]
    )
    return table(
        ["Test", "White noise", "AR(3) noise", f"Rest trials on Oz ({rest.size} tests)"], rows
    ), goals


def detection():
    rows, wins, gaps = [], [], []
    for noncentrality in (4, 8, 16, 24):
        x = white(4000, noncentrality) + harmonics([7.5, 15, 22.5, 30], noncentrality)
        theory = stats.ncf.sf(stats.f.isf(0.05, 8, SAMPLES - 10), 8, SAMPLES - 10, noncentrality)
        exact = np.mean(MSF([7.5], RATE_HZ, harmonics=4, order=0).p_values(x[:, 100:]) <= 0.05)
        detectors = [make_detector(name, [7.5], RATE_HZ) for name in TESTS]
        for detector in detectors:
            detector.set_params(**{"harmonics": 4} if "harmonics" in detector.get_params() else {})
        found = [np.mean(detector.p_values(coloured(x)) <= 0.05) for detector in detectors]
        rows.append([noncentrality, *(f"{share:.3f}" for share in (theory, exact, *found))])
        wins.append(found[0] - max(found[1:]))
        gaps.append(abs(exact - theory))
    header = ["Noncentrality", "Noncentral F", "`msf`, white, order 0", *(f"`{name}`, AR" for name in TESTS)]
    return table(header, rows), [
        against_target(
            "MSF's largest gap to the noncentral F", f"{max(gaps):.3f}", "≤ 0.025", max(gaps) <= 0.025
        ),
        against_target("MSF's smallest lead over the older tests", f"{min(wins):.3f}", "> 0", min(wins) > 0),
    ]


def main():
    exo = exoskeleton(data("exoskeleton"))
    tables, goals = zip(accuracies(exo), false_alarms(exo), detection(), strict=True)
    publish(
        "detectors",
        "Digital detectors",
        "Accuracy with default settings and the mains given, mean over subjects:",
        tables[0],
        f"False alarms at 5 % / 1 %, on {NOISE_TRIALS:,} noise trials of 4 s at 13 Hz and on the "
        "exoskeleton's rest trials. A rate holds when a binomial test does not reject it at 0.1 %. With a "
        "fitted whitening filter MSF's F distribution is approximate, and this many trials can show it.",
        tables[1],
        "Detection probability at 5 %, for four harmonics of 7.5 Hz that stand equally far above the noise, "
        "4,000 trials of 4 s a row:",
        tables[2],
        targets([goal for group in goals for goal in group]),
    )


if __name__ == "__main__":
    main()
