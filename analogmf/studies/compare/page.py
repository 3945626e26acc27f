"""The report of a comparison."""

from collections.abc import Iterator

from analogmf.board.quantities import format_hz
from analogmf.pages.page import Marked, Page, Status
from analogmf.studies.compare import figures, words
from analogmf.studies.compare.activation import FALSE_SHARE
from analogmf.studies.compare.measures import Acting, Measures
from analogmf.studies.compare.outcome import STATED_RATES, Comparison, Performance
from analogmf.studies.compare.words import counted, interval, number, p_text, percent

_ACTING = ("Detected", "Latency (s)", "False activations a minute")


def page(comparison: Comparison) -> Page:
    status: Status = "neutral" if words.above_chance(comparison) else "warning"
    report = Page("Detectors compared", words.verdict(comparison), status)
    report.text(" ".join([_data(comparison), *words.fairness(comparison)]))
    report.notes([*words.cautions(comparison), *comparison.notes])
    ranked = {name: comparison.detectors[name] for name in comparison.ranking}
    for section in _accuracy, _budget, _time, _rest, _confusion, _subjects, _levels:
        section(report, comparison, ranked)
    return report


def _data(comparison: Comparison) -> str:
    trials = comparison.trials
    return (
        f"{counted(len(trials.by_subject()), 'subject')}, {counted(len(comparison.files), 'recording')}, "
        f"{counted(int((trials.targets >= 0).sum()), 'stimulus trial')} at "
        f"{', '.join(map(format_hz, trials.frequencies_hz))} Hz and "
        f"{counted(int((trials.targets < 0).sum()), 'rest trial')}. "
        f"Chance is {percent(1 / len(trials.frequencies_hz))}. "
        f"Every detector decides {trials.window[1]:g} s after the event: digital ones from the window that opens at "
        f"{trials.window[0]:g} s, boards after running over the continuous recording. {comparison.mains_note}"
    )


def _accuracy(report: Page, comparison: Comparison, ranked: dict[str, Performance]) -> None:
    report.section("Accuracy")
    header = ["Detector", "Accuracy", "95 % interval", "p, trials", "p, subjects", "Electrodes", "Training"]
    report.table(
        [*header, "Parts", "Power (W)"],
        (
            [
                name,
                percent(outcome.accuracy),
                interval(outcome.overall.accuracy_interval),
                p_text(outcome.overall.p_value),
                p_text(outcome.p_value_subjects),
                words.inputs(outcome),
                words.training(outcome),
                number(outcome.parts, 0),
                number(outcome.power_w, 1),
            ]
            for name, outcome in ranked.items()
        ),
        f"Mean over subjects, on stimulus trials. Both tests are paired against {comparison.ranking[0]}: McNemar's on "
        "the trials, with Holm's adjustment, speaks for these subjects, and Wilcoxon's on the subjects for new ones. "
        "Parts and power leave out the bio-amplifiers, decoupling and connectors.",
    )
    report.figure(
        figures.accuracy_figure(comparison),
        "Boards are orange and software blue. Dots are subjects, black lines 95 % intervals, the dotted line chance.",
    )


def _budget(report: Page, _: Comparison, ranked: dict[str, Performance]) -> None:
    budgets = {name: outcome.budget for name, outcome in ranked.items() if outcome.budget}
    if budgets:
        report.section("What each board gives up")
        report.text("Each step keeps the changes above it. A point or two can be chance.")
    for name, steps in budgets.items():
        worst = min(steps[1:], key=lambda step: step.change)
        rows: list[list[object]] = [[steps[0].step, percent(steps[0].accuracy), "", steps[0].detector]]
        for step in steps[1:]:
            change = f"{100 * step.change:+.1f}".replace("-", "−")
            status = Marked(change, "warning" if step is worst and step.change < 0 else "neutral")
            rows.append([step.step, percent(step.accuracy), status, step.detector])
        report.table([f"Step to {name}", "Accuracy", "Points", "Scored as"], rows)


def _time(report: Page, comparison: Comparison, _: dict[str, Performance]) -> None:
    report.section("Against decision time")
    report.figure(
        figures.time_figure(comparison),
        "Means over subjects; boards are the thick lines. The information transfer rate is Wolpaw's, with no pause "
        "between selections, for each subject: a few early ones can lift its mean while the mean accuracy is still at "
        "chance. A curve starts where the window is long enough for its detector.",
    )


def _acting(acting: Acting) -> list[str]:
    return [
        percent(acting.detection_rate),
        number(acting.latency_s),
        number(acting.false_activations_a_minute, 1),
    ]


def _rest(report: Page, comparison: Comparison, ranked: dict[str, Performance]) -> None:
    report.section("Telling a stimulus from rest")
    trials = comparison.trials
    rest = int((trials.targets < 0).sum())
    if not rest:
        report.text(
            "There are no rest trials, so no ROC and no false activations. Label them as in --events 1=rest."
        )
    report.table(
        ["Detector", "ROC area", *_ACTING],
        (
            [name, number(each.overall.roc_area), *_acting(each.overall.acting)]
            for name, each in ranked.items()
        ),
        f"A detector is asked every {trials.times_s[1] - trials.times_s[0]:.3g} s, and acts once a trial: when its top "
        f"score first passes a threshold. That is fitted on other trials, so that about {100 * FALSE_SHARE:.0f} % of "
        "rest trials pass; without rest trials, of the frequencies not shown. Detected: it acts and is right. "
        "Latency: the mean time of those, after the event. A board that still holds the previous trial acts wrongly.",
    )
    if boards := {name: each.overall.indicator for name, each in ranked.items() if each.overall.indicator}:
        report.table(
            ["Board's own indicators", *_ACTING],
            ([name, *_acting(acting)] for name, acting in boards.items()),
            "With the comparator's threshold as the board has it. Detected: the right indicator is lit alone at some "
            "decision time. Every lighting in a rest trial is a false activation.",
        )
    if any(each.overall.roc is not None for each in ranked.values()):
        report.figure(
            figures.roc_figure(comparison), "The top score at the window's end; mean over subjects."
        )
    if tests := {name: each for name, each in ranked.items() if each.false_alarms}:
        enhanced = any(each.contender.enhancer for each in tests.values())
        report.table(
            ["Statistical test", *(f"Fires at p ≤ {rate:g}" for rate in STATED_RATES)],
            ([name, *map(percent, each.false_alarms.values())] for name, each in tests.items()),
            f"False alarms on the rest trials: {rest * len(trials.frequencies_hz):,} tests, one for each trial and "
            "frequency."
            + " An enhancer makes noise look like a response, so p-values after one do not hold."
            * enhanced,
        )


def _confusion(report: Page, comparison: Comparison, _: dict[str, Performance]) -> None:
    report.section("Confusion")
    report.figure(
        figures.confusion_figure(comparison), "Trials of all subjects. result.json has each subject's."
    )


def _subjects(report: Page, comparison: Comparison, ranked: dict[str, Performance]) -> None:
    subjects = list(comparison.trials.by_subject())
    if len(subjects) < 2:
        return
    report.section("By subject")
    report.table(
        ["Subject", "Trials", *ranked],
        (
            [subject, own[0].trials, *_marked_best(own)]
            for subject, own in ((s, [each.subjects[s] for each in ranked.values()]) for s in subjects)
        ),
        "Accuracy in %, with each subject's best marked.",
    )
    shown = f" of the first {figures.MOST_SUBJECT_PANELS} subjects" * (
        len(subjects) > figures.MOST_SUBJECT_PANELS
    )
    report.figure(figures.subjects_figure(comparison), f"Accuracy against decision time{shown}.")
    for subject in subjects[: figures.MOST_SUBJECT_PANELS]:
        report.table(
            [subject, "Accuracy", "95 % interval", "p, trials", "Bits a minute", "ROC area", *_ACTING],
            ([name, *_subject_row(each.subjects[subject])] for name, each in ranked.items()),
        )


def _marked_best(measures: list[Measures]) -> Iterator[Marked]:
    best = max(each.accuracy for each in measures)
    return (Marked(f"{100 * m.accuracy:.0f}", "pass" if m.accuracy == best else "neutral") for m in measures)


def _subject_row(measures: Measures) -> list[str]:
    return [
        percent(measures.accuracy),
        interval(measures.accuracy_interval),
        p_text(measures.p_value),
        number(measures.bits_a_minute_by_time[-1], 1),
        number(measures.roc_area),
        *_acting(measures.acting),
    ]


def _levels(report: Page, _: Comparison, ranked: dict[str, Performance]) -> None:
    boards = {name: outcome.boards for name, outcome in ranked.items() if outcome.boards}
    if not boards:
        return
    report.section("Input level")
    rows = []
    for name, fitted in boards.items():
        # A sentence's first words name the rule, and the rest varies with the recording.
        for rule in dict.fromkeys(each.level.partition(":")[0].rstrip(".") for each in fitted):
            levels = [each.board.get("input.level") for each in fitted if each.level.startswith(rule)]
            rows.append(
                [name, " to ".join(dict.fromkeys(f"{f(levels):,.5g}" for f in (min, max))), f"{rule}."]
            )
    report.table(
        ["Board", "Volts for each unit", "Rule"], rows, "The rule is applied to the training recordings only."
    )
