"""The page of `analogmf tolerance`."""

from collections.abc import Mapping

import numpy as np

from analogmf.board.quantities import format_hz, format_quantity
from analogmf.board.variation import SPREAD
from analogmf.pages.page import Marked, Page, Status
from analogmf.studies.tolerance.criteria import Criterion
from analogmf.studies.tolerance.figures import ranking_figure
from analogmf.studies.tolerance.reruns import Rerun
from analogmf.studies.tolerance.result import Tolerance, percent

_GOOD_YIELD, _POOR_YIELD = 0.95, 0.8
_ENGINES_AGREE = 0.02
_RANKED = 12


def verdict(study: Tolerance) -> tuple[str, Status]:
    found, before = study.trimmed.yield_of(), study.untrimmed.yield_of()
    text = (
        f"Yield {percent(found.share)}: {study.trimmed.passed.sum():,} of {study.runs:,} trimmed boards meet every "
        f"limit (95 % confidence: {percent(found.low)} to {percent(found.high)}). Before trimming, "
        f"{percent(before.share)} do."
    )
    if all(each.limit is None for each in study.criteria):
        return 'Every limit in [limits] is "none", so every board passes. Set some to get a yield.', "warning"
    if missed := [each for each in study.criteria if not each.met_by(study.nominal[each.name])]:
        misses = "; ".join(
            f"{each.title.lower()}: {each.text(study.nominal[each.name])}, wanted {_limit(each)}"
            for each in missed
        )
        return f"{text} The nominal board itself fails ({misses}). Change the design or [limits].", "failure"
    if found.share < 1:
        weakest = min(study.criteria, key=lambda each: study.trimmed.yield_of(each).share)
        text += f" The limit missed most often is {weakest.title.lower()}."
    if any(_disagrees(study, rerun) for rerun in study.reruns):
        return (
            f"{text} ngspice disagrees on a board that it ran again, so treat the yield with care.",
            "warning",
        )
    return text, _status(found.share)


def _status(share: float) -> Status:
    return "pass" if share >= _GOOD_YIELD else "warning" if share >= _POOR_YIELD else "failure"


def _disagrees(study: Tolerance, rerun: Rerun) -> bool:
    live = rerun.live
    judged_otherwise = any(
        each.met_by(live.fast[each.name]) != each.met_by(live.spice[each.name])
        for each in study.criteria
        if each.name in live.fast
    )
    return (
        judged_otherwise
        or max(live.difference, rerun.replay.difference if rerun.replay else 0) > _ENGINES_AGREE
    )


def _limit(criterion: Criterion) -> str:
    return "none" if criterion.limit is None else f"{criterion.bound} {criterion.text(criterion.limit)}"


def _cell(criterion: Criterion, value: float) -> Marked:
    return Marked(criterion.text(value), "neutral" if criterion.met_by(value) else "failure")


def _cells(study: Tolerance, values: Mapping[str, float]) -> list[Marked]:
    return [_cell(each, values[each.name]) for each in study.criteria if each.name in values]


def page(study: Tolerance) -> Page:
    report = Page(f"Yield of board “{study.live.circuit.board.name}”", *verdict(study))
    report.notes(study.notes)
    for add in (_add_yield, _add_ranking, _add_corners, _add_reruns, _add_what_was_counted):
        add(report, study)
    return report


def _add_yield(report: Page, study: Tolerance) -> None:
    def passing(criterion: Criterion | None) -> list[object]:
        if criterion is not None and criterion.limit is None:
            return ["–", "–"]
        after = study.trimmed.yield_of(criterion)
        return [study.untrimmed.yield_of(criterion), Marked(str(after), _status(after.share))]

    rows = []
    for each in study.criteria:
        values = study.trimmed.values[each.name]
        ordered = values[np.argsort(each.badness(values))]
        levels = (study.nominal[each.name], ordered[len(ordered) // 2], ordered[-1])
        rows.append([each.title, _limit(each), *(_cell(each, level) for level in levels), *passing(each)])
    report.section("Yield")
    report.table(
        [
            "Measure",
            "Limit",
            "Nominal",
            "Median, trimmed",
            "Worst, trimmed",
            "Pass, untrimmed",
            "Pass, trimmed",
        ],
        [*rows, ["Every limit", "", "", "", "", *passing(None)]],
        "In brackets, the 95 % confidence interval. A live measure is that of a board's weakest channel. The limits "
        "are the board file's: change one with --set limits.crosstalk=2%.",
    )
    report.figure(study.plot(), "Each panel has its own scale. runs.csv holds every board's values.")
    if study.ran_out:
        report.table(
            ["Trimmer", "Boards on which one reaches the end of its track"],
            [[name, f"{count:,} ({percent(count / study.runs)})"] for name, count in study.ran_out.items()],
            "Such a trimmer stays at that end, and the board is judged as it then is. A larger one would reach.",
        )


def _add_ranking(report: Page, study: Tolerance) -> None:
    if not (ranked := [each for each in study.ranking[:_RANKED] if each.most > 1e-4]):
        return
    judged = [each for each in study.criteria if each.name in ranked[0].uses]
    report.section("The parts that matter")
    report.figure(
        ranking_figure(ranked, study.criteria),
        "One kind of part at the ends of its spread in every channel, all else nominal, and the board then trimmed. "
        "At 100 % that part alone takes the board to a limit.",
    )
    rows = []
    for each in ranked:
        some = ", ".join(each.designators[:3]) + ", …" * (len(each.designators) > 3)
        uses = [each.uses[criterion.name] for criterion in judged]
        rows.append(
            [each.part, some, *(f"{100 * use:.0f} %" if np.isfinite(use) else "fails" for use in uses)]
        )
    report.table(
        ["Part", "Designators", *(each.title for each in judged)],
        rows,
        "The share of each limit's room that the part takes. Tighten a resistor or capacitor with "
        "--set tolerance.parts.integrator.c=2%; result.json has the whole ranking, with each key."
        + " For accuracy, close calls count in part."
        * bool(study.replays.tests),
    )


def _add_corners(report: Page, study: Tolerance) -> None:
    report.section("Worst-case corners")
    report.table(
        ["Corner, trimmed", *(each.title for each in study.criteria)],
        [
            [name, *_cells(study, values)]
            for name, values in {"Nominal": study.nominal, **study.corners}.items()
        ],
        "Hot and cold give every part its largest positive drift. “Everything against” puts each part, the supply "
        "and the drift at the end that hurt that measure on its own: far rarer than any random board, and an "
        "estimate of the worst case, not a proven bound.",
    )


def _add_reruns(report: Page, study: Tolerance) -> None:
    report.section("Checked in ngspice")
    if not study.reruns:
        report.text("The ngspice re-runs were left out. Every figure here comes from the fast engine alone.")
        return

    def difference(share: float) -> Marked:
        return Marked(f"{100 * share:.2f} %", "pass" if share <= _ENGINES_AGREE else "failure")

    rows: list[list[object]] = []
    for rerun in study.reruns:
        live = rerun.live
        board = [f"{rerun.number} ({rerun.picked})", f"{format_hz(live.lamp_hz)} Hz"]
        rows.append([*board, "fast", *_cells(study, live.fast), ""])
        rows.append(["", "", "ngspice", *_cells(study, live.spice), difference(live.difference)])
    titles = [each.title for each in study.criteria if each.name in study.reruns[0].live.fast]
    report.table(
        ["Board", "Lamp", "Engine", *titles, "Outputs differ by"],
        rows,
        "The live test on each trimmed board's weakest lamp. The worst boards are those nearest to any limit, or "
        "furthest past it. Differences are RMS over all channels, as a share of ngspice's RMS.",
    )
    if replayed := [(rerun, rerun.replay) for rerun in study.reruns if rerun.replay]:
        first = replayed[0][1]
        report.table(
            ["Board", "Same decision", "Outputs differ by"],
            [
                [
                    f"{rerun.number} ({rerun.picked})",
                    f"{r.same_decisions} of {r.trials}",
                    difference(r.difference),
                ]
                for rerun, r in replayed
            ],
            f"The same boards on {first.duration_s:.0f} s of {first.recording}.",
        )


def _add_what_was_counted(report: Page, study: Tolerance) -> None:
    live, replays, board = study.live, study.replays, study.live.circuit.board
    report.section("What was counted")
    unfitted = " It runs on the board as given, before any weights are fitted."
    report.text(
        f"Live test: {live.silence_s:.1f} s of silence, then {live.response_s:.1f} s of a "
        f"{format_quantity(board.get('limits.tone'), 'V')} sine with no background EEG, for each of "
        f"{', '.join(map(format_hz, board.frequencies))} Hz in turn. Lamp and reference share one oscillator, so the "
        "sine has the frequency that this board's lamp really has: a frequency error detunes nothing, but moves the "
        f"neighbours nearer or further.{unfitted * (board.has_network and not board.has_weights)}"
    )
    if replays.tests:
        report.text(
            f"Replay: {replays.trials:,} trials with a stimulus, in {replays.recordings} recording(s) of "
            f"{replays.subjects} subject(s). Another lamp evoked them, so every generator runs at that lamp's "
            "frequency, trimmed or not, and keeps its other errors. The highest output at the end of the window "
            f"decides, and accuracy is the mean over subjects. {replays.fitted}"
        )
    else:
        report.text("No recordings were given, so accuracy and false lights on real EEG were not measured.")
    report.text(
        f"Parts: resistors ±{100 * board.get('tolerance.resistor'):g} %, capacitors "
        f"±{100 * board.get('tolerance.capacitor'):g} % and trimmer tracks ±{100 * board.get('tolerance.trimmer'):g} %"
        f"{_exceptions(study)}. Each trimmer is turned in bring-up order, at the design's supply and room temperature, "
        "within its track and resolution; supply and temperature move after that. Before trimming, each stands where "
        f"it does on the nominal board. Seed {study.seed}; the study took {study.elapsed_s:.1f} s, of which "
        f"{study.reruns_s:.1f} s in ngspice."
    )
    report.text(
        "Not counted: the bio-amplifiers' own spread and mismatch, circuit noise, ageing, coupling through the layout "
        "or the supply, and a person's response to a slightly different flicker."
    )
    report.table(
        ["[spread]", "Value", "Meaning and source"],
        [
            [each.name, _spread(board.get(f"spread.{each.name}"), each.unit), each.help]
            for each in SPREAD.settings
        ],
        f"{SPREAD.help} The source is that of the default. Replace an assumption with your own parts' figure.",
    )


def _exceptions(study: Tolerance) -> str:
    named = {
        f"{part} ±{100 * share:g} %{'' if key.channel_hz is None and key.lane is None else ' in places'}": None
        for key, table in study.live.circuit.board.settings.items()
        if key.name == "tolerance.parts"
        for part, share in table.items()
    }
    return f", but {', '.join(named)}" if named else ""


def _spread(value: float | str, unit: str) -> str:
    if isinstance(value, str):
        return value
    if unit:
        return format_quantity(value, unit)
    return (
        f"{value:g}"
        if value >= 1 or not value
        else f"{100 * value:g} %"
        if value >= 1e-3
        else f"{1e6 * value:g} ppm"
    )
