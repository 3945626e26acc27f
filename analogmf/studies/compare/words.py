"""A comparison in sentences."""

import math

from analogmf.studies.compare.contenders import Analog, Digital
from analogmf.studies.compare.outcome import SIGNIFICANT, Comparison, Performance
from analogmf.studies.compare.statistics import beats_chance

UNKNOWN = "–"


def percent(share: float) -> str:
    return UNKNOWN if math.isnan(share) else f"{100 * share:.1f} %"


def number(value: float | None, digits: int = 2) -> str:
    return UNKNOWN if value is None or math.isnan(value) else f"{value:.{digits}f}"


def interval(bounds: tuple[float, float]) -> str:
    return f"{100 * bounds[0]:.0f} to {100 * bounds[1]:.0f}"


def p_text(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else number(p_value, 3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def ranking_text(comparison: Comparison) -> str:
    width = max(map(len, comparison.detectors))
    return "\n".join(
        f"{name:<{width}}  {percent(overall.accuracy):>7}  ({interval(overall.accuracy_interval)})"
        for name, overall in ((name, comparison.detectors[name].overall) for name in comparison.ranking)
    )


def above_chance(comparison: Comparison) -> bool:
    best = comparison.detectors[comparison.ranking[0]].overall
    classes = len(comparison.trials.frequencies_hz)
    return beats_chance(best.accuracy, classes, best.trials, best_of=len(comparison.detectors))


def verdict(comparison: Comparison) -> str:
    best, *others = (comparison.detectors[name] for name in comparison.ranking)
    name, chance = best.contender.name, percent(1 / len(comparison.trials.frequencies_hz))
    tied = [each for each in others if math.isclose(each.accuracy, best.accuracy)]
    if not others:
        text = f"{name} scores {percent(best.accuracy)}, where chance is {chance}."
    elif tied:
        text = (
            f"{_listed([name, *(each.contender.name for each in tied)])} tie with {percent(best.accuracy)}."
        )
    else:
        p_value = others[0].overall.p_value
        p_words = f"p {p_text(p_value)}" if p_value < 0.001 else f"p = {p_text(p_value)}"
        doubt = "" if p_value < SIGNIFICANT else ", a lead that could be chance"
        text = (
            f"{name} wins with {percent(best.accuracy)}, {_points(best, others[0])} ahead of "
            f"{others[0].contender.name}{doubt} ({p_words})."
        )
    is_board = isinstance(best.contender, Analog)
    rival = next((each for each in others if isinstance(each.contender, Analog) != is_board), None)
    if rival and rival not in (others[0], *tied):
        kind = "digital detector" if is_board else "board"
        text += f" The best {kind}, {rival.contender.name}, scores {percent(rival.accuracy)}:"
        text += f" {_points(best, rival)} less."
    if not above_chance(comparison):
        text += " Nothing is clearly above chance: add trials, or check --events, --window and --electrode."
    return text


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _points(ahead: Performance, behind: Performance) -> str:
    return f"{100 * (ahead.accuracy - behind.accuracy):.1f} points"


def training(outcome: Performance) -> str:
    """What was fitted for its accuracy."""
    contender = outcome.contender
    if isinstance(contender, Digital):
        return "none"
    if not isinstance(contender, Analog):
        return "its own fit"
    if contender.fits_weights:
        return "weights and gains"
    return "unknown" if _came_fitted(contender) else "input level"


def _came_fitted(analog: Analog) -> bool:
    return analog.board.has_weights or not isinstance(analog.board.get("input.level"), str)


def fairness(comparison: Comparison) -> list[str]:
    """Who was trained, and who was not."""
    contenders = [outcome.contender for outcome in comparison.detectors.values()]
    boards = [each for each in contenders if isinstance(each, Analog)]
    sentences = [
        f"{each.name} is calibrated for each subject, on that subject's other recordings, or on the other blocks of "
        "a lone one."
        for each in boards
        if each.fits_weights
    ]
    if untrained := [each.name for each in contenders if isinstance(each, Digital)]:
        names = [name.upper() if name.lower() in ("cca", "fbcca", "msf") else name for name in untrained]
        names.sort(key=lambda name: name == "FBCCA")
        sentences.append(f"The digital detector{'s' * (len(names) > 1)} {_listed(names)} had no training.")
    if boards:
        sentences.append(f"Boards ran on the {comparison.engine} engine.")
    return sentences


def cautions(comparison: Comparison) -> list[str]:
    return [
        f"{name} came with {'weights' if each.board.has_weights else 'an input level'} of its own, and we cannot know "
        "what it was fitted on. If that was any of these recordings, its accuracy here is too high."
        for name, each in ((name, outcome.contender) for name, outcome in comparison.detectors.items())
        if isinstance(each, Analog) and _came_fitted(each)
    ]


def inputs(outcome: Performance) -> str:
    electrodes = outcome.contender.electrodes
    if electrodes is None:
        return "all"
    return electrodes[0] if len(electrodes) == 1 else str(len(electrodes))
