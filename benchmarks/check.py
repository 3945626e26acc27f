"""The design check's verdict on each preset, and its time beside a simulation of the same board."""

import analogmf as amf
from analogmf.eeg.synthetic import background_eeg
from analogmf.findings import shown
from benchmarks.harness import against_target, best_time, publish, table, targets

RULES = (
    "selectivity",
    "crosstalk",
    "offset",
    "ripple",
    "headroom",
    "detection time",
    "release time",
    "noise",
)
RATE_HZ, SECONDS = 256, 60


def main():
    eeg = amf.Recording(1e-5 * background_eeg(SECONDS * RATE_HZ + 1, RATE_HZ, 0)[None], RATE_HZ, ("Oz",))
    simulate_s = best_time(lambda: amf.simulate("tuned", eeg), repeats=1)
    checks = {name: amf.check(name) for name in ("tuned", "array", "paper")}
    ratio = checks["tuned"].elapsed_s / simulate_s

    def failures(name):
        return ", ".join(checks[name].rules("failure")) or "none"

    def worst(result, rule):
        return shown(result[rule].worst.value, result[rule].worst.unit)

    publish(
        "check",
        "Design check",
        targets(
            [
                against_target("Failures of `tuned`", failures("tuned"), "none", checks["tuned"].passed),
                against_target("Failures of `array`", failures("array"), "none", checks["array"].passed),
                against_target(
                    "Failures of `paper`",
                    failures("paper"),
                    "selectivity",
                    "selectivity" in checks["paper"].rules("failure"),
                ),
                against_target(
                    f"Time to check `tuned`, over that to simulate {SECONDS} s of EEG on it in ngspice",
                    f"{ratio:.2f} ({checks['tuned'].elapsed_s:.0f} s and {simulate_s:.0f} s)",
                    "at most 3",
                    ratio <= 3,
                ),
            ]
        ),
        "The worst of the eight channels under each rule. Selectivity is the width of the half-power band.",
        table(
            ["Rule", *(f"`{name}`" for name in checks)],
            [[rule, *(worst(result, rule) for result in checks.values())] for rule in RULES],
        ),
    )


if __name__ == "__main__":
    main()
