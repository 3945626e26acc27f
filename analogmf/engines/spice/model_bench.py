"""A short run of each maker's model alone. One with its pins in another order would still give a plausible trace."""

from analogmf.board.description import Board
from analogmf.engines.spice.deck import MacroModels, transient
from analogmf.engines.spice.macromodels import model_tests
from analogmf.engines.spice.session import Job, Session
from analogmf.errors import InputError

_END_S = 5e-3


def verify_models(session: Session, board: Board, models: MacroModels) -> None:
    """Raise `InputError` for a model that does not act as its part."""
    jobs, tests = [], model_tests()
    if absent := models.keys() - board.family.part_types.keys():
        raise InputError(f"This board has no {min(absent)}, so that model would not be used. Drop it.")
    for kind, model in models.items():
        lines = ["Vp vp 0 15", "Vn vn 0 -15", ".ic v(vp)=15 v(vn)=-15", transient(_END_S, _END_S / 200)]
        lines += [line.format(model.name) for line in tests[kind].lines]
        text = "\n".join([f"{kind} bench", *lines, model.text, ".end", ""])
        label = f"the {kind} model alone (its pins must be {tests[kind].pin_order})"
        jobs.append(Job(label, text, _END_S, list(tests[kind].expected), first_rung=1))
    for (kind, model), result in zip(models.items(), session.run(jobs), strict=True):
        for net, (test, low, high) in tests[kind].expected.items():
            if not low <= (volts := result.vectors[net][-1]) <= high:
                raise InputError(
                    f"{model.source or model.name} does not act as an {kind}: {test}, and it gives {volts:.3g} V. "
                    f"Put the pins of its .SUBCKT line in the order {tests[kind].pin_order}."
                )


def model_notes(models: MacroModels) -> list[str]:
    return [note for kind, each in models.items() for note in (f"The {kind} is {each.source}.", *each.notes)]
