"""The README's picture: the array board in ngspice, on a recording that it was not calibrated on."""

import analogmf as amf
from analogmf.studies.simulate import study_simulation
from benchmarks.exoskeleton import FREQUENCIES, dataset
from benchmarks.harness import FIGURES


def main():
    subject = dataset("subject03")
    board = amf.calibrate(amf.preset("array", FREQUENCIES), subject.recordings[:1], subject.trials[:1])
    run = study_simulation(
        board, subject.recordings[1], start_s=57, duration_s=66, labels=subject.labels, window=(0, 5)
    )
    run.traces.plot(run.trials).savefig(FIGURES.with_name("run.png"), dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
