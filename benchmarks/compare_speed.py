"""`compare` on twelve targets against the first release, which this takes from git, and on ten times the trials.

An argument such as 1,2 picks fewer subjects, for a quicker run in which start-up counts for more.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import analogmf as amf
from benchmarks.harness import (
    JFPM12_SUBJECTS,
    against_target,
    measured,
    publish,
    targets,
    timed_against,
)
from benchmarks.release import RELEASE, ROOT, check_out

REPEATS = 5
OPTIONS = "--detectors", "tuned,array,fbcca", "--window", "0.14:1.14", "--jobs", "1"


def save_joined(dataset, folder):
    """A recording for each block, which gives the release the same folds."""
    folder.mkdir(parents=True)
    for block in range(5):
        epochs = dataset.recordings[block::5]
        markers = np.zeros((len(epochs), epochs[0].samples.shape[1]))
        markers[:, 0] = [int(epoch.events[0].code) for epoch in epochs]
        samples = np.hstack([epoch.samples for epoch in epochs])
        np.savez(
            folder / f"block{block}",
            data=samples,
            markers=markers.ravel(),
            fs=256,
            channels=epochs[0].electrodes,
        )


def save_epochs(dataset, path, copies):
    """A little noise makes each copy a trial of its own."""
    samples = np.tile([epoch.samples for epoch in dataset.recordings], (copies, 1, 1))
    samples += np.random.default_rng(0).normal(0, samples.std() / 100, samples.shape)
    codes = [int(epoch.events[0].code) for epoch in dataset.recordings] * copies
    np.savez(path, X=samples, y=codes, fs=256, channels=dataset.recordings[0].electrodes)


def cost_of(source, folder, *arguments):
    """The time and memory of a command of the package in `source`, start-up and report included."""
    command = [sys.executable, "-m", "analogmf", *map(str, arguments), "-o", folder / "out"]
    # Both keep their bytecode, as an installed package does.
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    with measured() as cost:
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return cost


def main(subjects=JFPM12_SUBJECTS):
    dataset = amf.load_dataset("jfpm12", subjects=1)
    events = "--events", ",".join(f"{code}={hz}" for code, hz in dataset.labels.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = check_out(folder / "release")
        for subject in subjects.split(","):
            save_joined(amf.load_dataset("jfpm12", subjects=subject), folder / "joined" / subject)
        save_epochs(dataset, folder / "many.npz", 10)
        for source in release, ROOT:
            once = "compare", f"joined/{subjects.split(',')[0]}", *events, "--detectors", "tuned,fbcca"
            cost_of(source, folder, *once, "--window", "0:1")  # compiles the modules and the engine
        old, new = (release, folder, "compare", "joined", *events), (ROOT, folder, "compare", "jfpm12")
        runs = [
            [
                cost_of(*old, *OPTIONS),
                cost_of(*new, "--subjects", subjects, *OPTIONS),
                cost_of(*old, *OPTIONS[:-2]),
                cost_of(*new, "--subjects", subjects, *OPTIONS[:-2]),
                cost_of(*new, "--subjects", 1, *OPTIONS),
                cost_of(ROOT, folder, "compare", "many.npz", *events, *OPTIONS),
            ]
            for _ in range(REPEATS)
        ]
    old_s, new_s, _, _, few_s, many_s = np.transpose([[cost.processor_s for cost in run] for run in runs])
    waited = [run[3].seconds / run[2].seconds for run in runs]
    peak_gb = max(run[at].peak_mb for run in runs for at in (1, 5)) / 1e3
    publish(
        "compare_speed",
        "Speed of a comparison on twelve targets",
        f"`analogmf compare jfpm12 --subjects {subjects} {' '.join(OPTIONS)}`, in processor time with "
        f"start-up, loss budgets and report, from {REPEATS} alternating pairs of runs. Commit {RELEASE} gets the "
        "same trials, joined into a recording for each block. "
        "The 60 trials are subject 1's, and the 600 are ten copies of them with a little noise.",
        targets(
            [
                timed_against(f"Time, over that of {RELEASE}", new_s / old_s, "≤ 0.2", ".3f"),
                timed_against("The same by the clock, without `--jobs 1`", waited, "≤ 0.2", ".3f"),
                timed_against("Time for 600 trials, over that for 60", many_s / few_s, "≤ 11", ".1f"),
                against_target("Peak memory of either", f"{peak_gb:.2f} GB", "< 2 GB", peak_gb < 2),
            ]
        ),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
