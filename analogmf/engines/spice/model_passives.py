"""Translating resistors, capacitors and inductors for ngspice, with the parasitics that LTspice puts on one line."""

from itertools import combinations

from analogmf.engines.spice.model_expressions import (
    Unsupported,
    as_operand,
    spice_number,
    unless_zero,
    varies,
)
from analogmf.engines.spice.model_library import shown, split_words
from analogmf.engines.spice.model_scope import Element, Model, Scope, pairs

# Options that say what to buy, or that act only in a noise or AC analysis.
_WITHOUT_EFFECT = ("tol", "pwr", "v", "irms", "ipk", "mfg", "pn", "type", "noisy", "noise", "ac")
# For each kind of part, the type of PSpice's .model, whose R=, C= or L= is a factor and not a value.
_PSPICE_MODELS = {"r": "res", "c": "cap", "l": "ind"}
_OPEN_OHM = 1e30
# The resistance behind the source that holds an inductor at its initial current.
_HOLDING_OHM = 1e9


def passive(scope: Scope, element: Element) -> list[str]:
    """Translate the line of a resistor, capacitor or inductor into lines for ngspice."""
    name = element.name
    first, second = scope.terminals(element, 2)
    element.discard(*_WITHOUT_EFFECT)
    words = _without_temperature_coefficients(element)
    is_named = name[0] in element.options
    value, settings = _value(scope, element, words)
    if name[0] == "c" and varies(value):
        if is_named:
            value = f"c={value}"
        else:
            scope.note(
                "as in ngspice, this varying value is the capacitor's charge. For a capacitance, write C= before it."
            )
    for key in ("tc1", "tc2", "temp", "dtemp", "scale"):
        if key in element.options:
            settings[key] = scope.value(element.options.pop(key))
    copies = scope.passed_on(element, "m")

    lines = []
    if name[0] != "r":
        lines += in_parallel(scope, element, first, second, copies)
        second = in_series(scope, element, second, lines, copies)
    initial = []
    if name[0] != "r" and "ic" in element.options:
        start = scope.value(element.options.pop("ic"))
        if not scope.file.is_circuit:
            scope.note(
                "IC= was left out. As in plain ngspice, a maker's model starts from its operating point."
            )
        elif varies(value):
            raise Unsupported("IC= is not supported on a part whose value varies. Set its node with .IC")
        else:
            # This comes last on the line, where `from_operating_point` finds a capacitor's.
            initial = [f"ic={start}"]
            if name[0] == "l":
                second = _held_at_current(name, second, start, lines)
    return [" ".join([name, first, second, value, *pairs(settings.items()), *copies, *initial]), *lines]


def coupling(scope: Scope, element: Element) -> list[str]:
    """Translate a K line, which couples two or more inductors, into a line for each pair."""
    if len(element.words) < 3:
        raise Unsupported("a K element takes two or more inductors and one coupling coefficient")
    *inductors, factor = element.words
    return [
        f"k{index}{element.name} {first} {second} {scope.value(factor)}"
        for index, (first, second) in enumerate(combinations(map(scope.sensed_element, inductors), 2))
    ]


def in_parallel(scope: Scope, element: Element, first: str, second: str, copies: list[str]) -> list[str]:
    """Take out an element's options Rpar and Cpar, and return the lines of those parts between its two nodes."""
    lines = []
    if resistance := _parasitic(scope, element, "rpar"):
        lines.append([f"r{element.name}_par", first, second, unless_zero(resistance, _OPEN_OHM), *copies])
    if capacitance := _parasitic(scope, element, "cpar"):
        lines.append([f"c{element.name}_par", first, second, capacitance, *copies])
    return [" ".join(words) for words in lines]


def in_series(scope: Scope, element: Element, node: str, lines: list[str], copies: list[str]) -> str:
    """Take out an element's options Rser, Lser and RLshunt, and add the lines of those parts to `lines`.

    The parts form a chain from `node`. The element itself goes on the chain's other end, which is returned.
    """
    name = element.name
    if resistance := _parasitic(scope, element, "rser"):
        lines.append(" ".join([f"r{name}_ser", f"x_{name}_rser", node, resistance, *copies]))
        node = f"x_{name}_rser"
    if name[0] == "c":
        shunt = _parasitic(scope, element, "rlshunt")
        if inductance := _parasitic(scope, element, "lser"):
            ends = [f"x_{name}_lser", node]
            lines.append(" ".join([f"l{name}_ser", *ends, inductance, *copies]))
            if shunt:
                lines.append(" ".join([f"r{name}_shunt", *ends, unless_zero(shunt, _OPEN_OHM), *copies]))
            node = ends[0]
    return node


def temperature_of(model: Model) -> dict[str, str]:
    """Take PSpice's temperatures out of a model, and return them as the options that ngspice has on an element."""
    if "t_measured" in model.values:
        model.values["tnom"] = model.values.pop("t_measured")
    names = {"t_abs": "temp", "t_rel_global": "dtemp"}
    return {option: model.values.pop(key) for key, option in names.items() if key in model.values}


def _parasitic(scope: Scope, element: Element, key: str) -> str:
    """Take out one of LTspice's parasitics, and return its translated value, or "" if it is zero or not given."""
    word = element.options.pop(key, "0")
    return "" if spice_number(word) == 0 else scope.value(word)


def _without_temperature_coefficients(element: Element) -> list[str]:
    """Turn "TC=a,b", which PSpice also takes as "TC a b", into the options tc1 and tc2. Return the other values."""
    words = element.words[2:]
    coefficients = split_words(element.options.pop("tc", ""))
    if "tc" in words[1:]:
        coefficients += words[words.index("tc", 1) + 1 :]
        words = words[: words.index("tc", 1)]
    if len(coefficients) > 2:
        raise Unsupported("TC takes at most two coefficients")
    element.options.update(zip(("tc1", "tc2"), coefficients, strict=False))
    return words


def _value(scope: Scope, element: Element, words: list[str]) -> tuple[str, dict[str, str]]:
    """Return a passive part's translated value, and the options that its .model adds, if it names one."""
    letter = element.name[0]
    model_name = next(
        (word for word in words if scope.has_model(word) and not scope.has_parameter(word)), None
    )
    given = [word for word in words if word != model_name]
    given += [element.options.pop(key) for key in (letter, "value") if key in element.options]
    values = [scope.value(word) for word in given]
    settings: dict[str, str] = {}
    if model_name:
        model = scope.read_model(model_name, f"{letter} {_PSPICE_MODELS[letter]}")
        stated = model.values.pop(letter, None) or model.values.pop(_PSPICE_MODELS[letter], None)
        if stated and not values:
            values = [stated]
        elif stated and model.type != letter and spice_number(stated) != 1:
            values = [f"{{{as_operand(stated)} * {as_operand(value)}}}" for value in values]
            scope.note(
                "the model's factor multiplies the part's value, as in PSpice. Plain ngspice ignores it."
            )
        settings = _model_settings(model)
    if len(values) != 1:
        if element.options.keys() & {"q", "flux"}:
            raise Unsupported("a part that is given by Q= or FLUX= is not supported")
        raise Unsupported("a resistor, capacitor or inductor takes two nodes and one value")
    return values[0], settings


def _model_settings(model: Model) -> dict[str, str]:
    """Return what a passive part's .model says of temperature, as options. Refuse anything else that it says."""
    temperature = temperature_of(model)
    values = {key: value for key, value in model.values.items() if spice_number(value) != 0}
    coefficients = {key: values.pop(key) for key in ("tc1", "tc2") if key in values}
    if not coefficients or spice_number(values.get("tnom", "")) == 27:
        values.pop("tnom", None)
    if values:
        raise Unsupported(f"{shown(min(values))} in .MODEL {shown(model.name)} is not supported")
    # Makers set a resistor's temperature to absolute zero only to silence its noise.
    return coefficients | temperature if coefficients else {}


def _held_at_current(name: str, node: str, amperes: str, lines: list[str]) -> str:
    """Add the lines that hold an inductor's current until time zero, from `node`. Return the inductor's own node."""
    error = f"(i(v{name}_sense) - {as_operand(amperes)})"
    lines.append(f"v{name}_sense x_{name}_sense x_{name}_held 0")
    lines.append(f"b{name}_hold x_{name}_held {node} v = (time <= 0) * {_HOLDING_OHM:g} * {error}")
    return f"x_{name}_sense"
