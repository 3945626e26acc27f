"""The spice engine against the plain way of running ngspice, and the fast engine against both."""

import tempfile
from dataclasses import replace

import numpy as np

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.eeg.resample import upsample
from analogmf.engines.fast.engine import Feed, read_boards
from analogmf.engines.spice import session as sessions
from analogmf.engines.spice.deck import deck, periodic_source, transient
from analogmf.engines.spice.engine import STEPS_A_SAMPLE, SpiceBoard
from analogmf.engines.stimulus import recorded_stimulus
from analogmf.studies.simulate import relative_error
from benchmarks.exoskeleton import FREQUENCIES, dataset, decisions
from benchmarks.harness import against_target, best_time, measured, publish, run_command, table, targets


def plain_outputs(circuit, stimulus):
    """One deck, a PWL source, one process. It is spared the oscillators, which would slow it many times more."""
    with sessions.Session(1) as session:
        lines = []
        for own in SpiceBoard(session, circuit).generators:
            for net, spectrum in own.spectra.items():
                lines += periodic_source(net, own.oscillator.frequency_hz, spectrum)
        rate_hz, end_s = stimulus.rate_hz * STEPS_A_SAMPLE, stimulus.time_s[-1]
        points = enumerate(upsample(stimulus.volts[0], STEPS_A_SAMPLE))
        outputs = [nets["output"] for nets in circuit.signals]
        lines += ["Vin in1 0 pwl(", *(f"+ {at / rate_hz:.10g} {volts:.6g}" for at, volts in points), "+ )"]
        lines += [".save " + " ".join(outputs), transient(end_s, 1 / rate_hz)]
        parts = [part for part in circuit.parts if not circuit.stage(part).is_replayed]
        job = sessions.Job(
            "the plain deck", deck("plain", circuit, parts, lines), end_s, outputs, rate_hz=stimulus.rate_hz
        )
        return np.array(list(session.run([job])[0].vectors.values()))


def command_cost(recording, seconds):
    """`analogmf simulate` as a user runs it, on the recording repeated to this length."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/eeg.npy", np.resize(recording.signal("Oz"), round(seconds * recording.rate_hz)))
        return run_command("simulate", "--eeg", f"{folder}/eeg.npy", "--rate", 256, "--names", "Oz")[1]


def fast_speed(circuit, stimulus, boards=1000):
    """Board-seconds a second, warm."""
    behaviour, feed = replace(behaviour_of(circuit), boards=boards), Feed(stimulus)
    return boards * stimulus.time_s[-1] / best_time(lambda: read_boards(behaviour, feed, [1.0]))


def agreement(recording, trials):
    rows = []
    for name, changes in (("paper", {}), ("tuned", {}), ("tuned", {"input.rms": 1}), ("array", {})):
        board = amf.preset(name, FREQUENCIES).replace(changes)
        stretch = {"start_s": 80, "duration_s": 20}
        spice, fast = (
            amf.simulate(board, recording, engine, **stretch).outputs for engine in ("spice", "fast")
        )
        same = "–"
        if name != "array":
            decided = [decisions(board, recording, trials, engine) for engine in ("spice", "fast")]
            same = f"{np.sum(decided[0] == decided[1])} of {len(decided[0])}"
        label = f"`{name}`" + ", clipping at ten times the level" * bool(changes)
        rows.append([label, f"{100 * max(map(relative_error, fast, spice)):.2f} %", same])
    return table(
        ["Board", "`fast` against ngspice, worst channel, 20 s", "Same decisions, whole recording"], rows
    )


def main():
    sessions.STALL_S = 3600  # ngspice reads a long PWL source in silence
    subject = dataset("subject03")
    recording, circuit = subject.recordings[1], build_circuit(amf.preset("tuned"))
    stimulus = recorded_stimulus(circuit.board, recording, start_s=60, duration_s=60)
    with measured() as ours:
        outputs = amf.simulate(circuit, stimulus).outputs
    with measured() as plain:
        difference = relative_error(outputs, plain_outputs(circuit, stimulus))
    minute, ten_minutes = command_cost(recording, 60), command_cost(recording, 600)
    spice_speed, speed = 60 / ours.seconds, fast_speed(circuit, stimulus)
    gain, growth = plain.seconds / ours.seconds, ten_minutes.seconds / minute.seconds
    publish(
        "engines",
        "Engines",
        f"Eight `tuned` channels on 60 s of EEG: `spice` runs {spice_speed:.1f} board-seconds a second and `fast` "
        f"{speed:,.0f}, with 1,000 boards at once. The plain way is one deck, one process and a PWL source with a "
        f"point for every time step; its outputs differ from the `spice` engine's by {100 * difference:.2f} % RMS.",
        targets(
            [
                against_target("`spice`, times faster than the plain way", f"{gain:.1f}", "≥ 4", gain >= 4),
                against_target(
                    "`simulate` on 600 s, over the time for 60 s", f"{growth:.1f}", "≤ 12", growth <= 12
                ),
                against_target(
                    "Peak memory for 600 s, all processes",
                    f"{ten_minutes.peak_mb:.0f} MB",
                    "< 1 GB",
                    ten_minutes.peak_mb < 1e3,
                ),
                against_target(
                    "`fast`, times faster than `spice`",
                    f"{speed / spice_speed:,.0f}",
                    "≥ 5,000",
                    speed >= 5000 * spice_speed,
                ),
            ]
        ),
        agreement(recording, subject.trials[1]),
    )


if __name__ == "__main__":
    main()
