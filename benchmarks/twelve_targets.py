"""Boards and decoders on jfpm12, and the trained decoders on shuffled labels."""

import warnings

import numpy as np
from scipy.stats import binomtest

import analogmf as amf
from analogmf.detectors import TRAINED, PhaseLockingWarning, make_detector
from benchmarks.comparison_tables import accuracy_table, budget_table, rivals_table, time_table
from benchmarks.decoders import RATE_HZ, WINDOW, folds_of
from benchmarks.harness import JFPM12_SUBJECTS, against_target, percent, publish, run_command, targets

DETECTORS = "tuned,array,cca,fbcca,etrca,tdca,likelihood"


def shuffled_rows():
    dataset, random = (
        amf.load_dataset("jfpm12", window=WINDOW, subjects=JFPM12_SUBJECTS),
        np.random.default_rng(0),
    )
    for name in TRAINED:
        decoder = make_detector(name, dataset.frequencies_hz, RATE_HZ)
        with warnings.catch_warnings(action="ignore", category=PhaseLockingWarning):
            right = np.hstack(
                [decoder.fit(a, random.permutation(b)).predict(c) == d for a, b, c, d in folds_of(dataset)]
            )
        at_chance = binomtest(right.sum(), len(right), 1 / 12).pvalue > 0.05
        yield against_target(
            f"`{name}` on shuffled labels", percent(right.mean()), "8.3 %, by a binomial test", at_chance
        )


def main():
    command = "compare", "jfpm12", "--subjects", JFPM12_SUBJECTS, "--window", WINDOW, "--detectors", DETECTORS
    command += "--set", "selector.mode=highest"
    result, _ = run_command(*command)
    detectors = result["detectors"]
    reached = {name: detectors[name]["accuracy"] for name in ("etrca", "tdca")}
    publish(
        "twelve_targets",
        "Twelve targets in one second",
        f"`analogmf {' '.join(command)}`: {result['stimulus_trials']} trials, chance 8.3 %, each block scored by a fit "
        "on the subject's other four, mean over subjects. There are no rest trials, so "
        "software has no threshold and the boards' selectors have the lowest.",
        accuracy_table(detectors),
        time_table(result, ("array", "fbcca", "etrca", "tdca")),
        "Wilcoxon's test cannot go below 0.062 on five subjects.",
        rivals_table(detectors, "array", ("fbcca", "likelihood", "etrca", "tdca")),
        budget_table(detectors),
        targets(
            [
                *(
                    against_target(f"`{name}`", percent(own), "≥ 97 %", own >= 0.97)
                    for name, own in reached.items()
                ),
                *shuffled_rows(),
            ]
        ),
    )


if __name__ == "__main__":
    main()
