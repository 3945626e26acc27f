"""Translating the numbers, names and expressions of a SPICE file for ngspice.

An expression is split into tokens and rebuilt from them. Anything that is not recognised is refused. Calls of the
file's own functions are written out here, where their growth can be bounded.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Protocol

from analogmf.engines.spice.deck import number
from analogmf.engines.spice.model_library import shown, split_words

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
# As in 4k7 or 2r2, where the suffix stands in for the decimal point.
_SUFFIX_AS_POINT = r"(\d+)(meg|[tgkrmunpf])(\d+)"
# The first suffix that matches counts, so "meg" and "mil" come before "m".
_SCALES = {"meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3}
_SCALES |= {"m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# One token: a number, a probe such as v(a,b) or i(vsense), a name or a function call, or an operator.
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:{_SUFFIX_AS_POINT}|{_NUMBER})[a-zω]*)(?![\w.])|(?P<probe>[vi])\s*\((?P<probed>[^()]+)\)|"
    r"(?P<name>[a-z_]\w*)\s*(?P<call>\()?|(?P<operator>\*\*|[<>=!]=|&&?|\|\|?|[-+*/^(),<>?:{}!]))"
)
_UNARY_OPERATORS = ("+", "-", "!")
# The operators that bind most loosely. LTspice and PSpice write the first two, and ngspice the others.
_LOGIC_OPERATORS = ("&", "|", "&&", "||", "?", ":")
_CONSTANTS = {"time": "time", "pi": number(math.pi)}

# For each function, the ngspice expression that it stands for. {0}, {1} and {2} are its arguments.
_SAME_FUNCTIONS = (
    "abs acos acosh asin asinh atan atanh ceil cos cosh ddt exp floor ln log10 nint sgn "
    "sin sinh sqrt tan tanh u uramp"
)
_FUNCTIONS = {name: f"{name}({{0}})" for name in _SAME_FUNCTIONS.split()}
_FUNCTIONS |= {f"arc{name}": f"a{name}({{0}})" for name in ("cos", "sin", "tan")}
_FUNCTIONS |= {
    "max": "max({0}, {1})",
    "min": "min({0}, {1})",
    "pow": "pow({0}, {1})",
    "ternary_fcn": "ternary_fcn({0}, {1}, {2})",
    "u2": "min(max({0}, 0), 1)",
    # Those of LTspice and PSpice that ngspice lacks, or gives another meaning.
    "buf": "({0} > 0.5)",
    "hypot": "sqrt({0} * {0} + {1} * {1})",
    "if": "ternary_fcn({0} > 0.5, {1}, {2})",
    "int": "(sgn({0}) * floor(abs({0})))",
    "inv": "({0} <= 0.5)",
    "limit": "min(max({0}, min({1}, {2})), max({1}, {2}))",
    "log": "ln({0})",
    "pwr": "pow(abs({0}), {1})",
    "pwrs": "(sgn({0}) * pow(abs({0}), {1}))",
    "round": "(sgn({0}) * floor(abs({0}) + 0.5))",
    "sign": "sgn({0})",
    "stp": "u({0})",
}
# ngspice knows these only in a behavioural source, and not in a value.
_FUNCTIONS_IN_VALUES = _FUNCTIONS | {
    "u": "(0.5 + 0.5 * sgn({0}))",
    "stp": "(0.5 + 0.5 * sgn({0}))",
    "uramp": "max({0}, 0)",
}


class Unsupported(Exception):
    """A statement of a SPICE file cannot be translated.

    The message gives only the reason. `Extract` adds the file's name and the line number.

    Attributes
    ----------
    line : int or None
        The line at fault, if it is not the one that is being translated.
    """

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


def plain_name(name: str) -> str:
    """Make a lower-case name from a SPICE file safe for ngspice, with only letters, digits and underscores.

    Any other character is replaced by its hexadecimal code, so "in+" becomes "in_x2b_". The marks around the code keep
    it apart from a name such as "in_2b".
    """
    return re.sub(r"[^a-z0-9_]", lambda match: f"_x{ord(match[0]):x}_", name)


def element_name(name: str) -> str:
    """Rename an element for the translated ngspice deck, keeping its type letter: "r1" becomes "r_1"."""
    return f"{plain_name(name[0])}_{plain_name(name[1:])}"


def is_value(word: str) -> bool:
    """Return whether a word of a SPICE line is a number, or an expression in braces or quotes."""
    return word.lstrip("+-").startswith(("{", "'")) or spice_number(word) is not None


def spice_number(word: str) -> float | None:
    """Parse a number as SPICE does, where "1m" is a thousandth and "1meg" a million, or LTspice's "4k7".

    Parameters
    ----------
    word : str
        The number, in lower case. Letters after the scale suffix are ignored, as in "10kohm".

    Returns
    -------
    float or None
        Its value, or None if the word is not a finite number.
    """
    word = re.sub(rf"^([+-]?){_SUFFIX_AS_POINT}", r"\1\2.\4\3", word)
    match = re.fullmatch(rf"([+-]?{_NUMBER})([a-zω]*)", word)
    if not match:
        return None
    digits, letters = match.groups()
    scale = next((factor for suffix, factor in _SCALES.items() if letters.startswith(suffix)), 1.0)
    value = float(digits) * scale
    return value if math.isfinite(value) else None


def as_operand(value: str) -> str:
    """Put a translated value, which is a number or an expression in braces, in brackets for use in an expression."""
    return f"({value.strip('{}')})"


def unless_zero(value: str, substitute: float) -> str:
    """Return a translated value that is `substitute` where the given one is zero, and is otherwise the same."""
    if spice_number(value) is None:
        return f"{{{as_operand(value)} == 0 ? {number(substitute)} : {as_operand(value)}}}"
    return value if spice_number(value) else number(substitute)


def lookup_table(argument: str, points: Sequence[str]) -> str:
    """Write the expression that interpolates in a table, and holds the end values outside it.

    Parameters
    ----------
    argument : str
        The translated expression at which the table is read.
    points : sequence of str
        Translated values: an input, its output, the next input, and so on.

    Returns
    -------
    str
        An ngspice expression.
    """
    if len(points) < 4 or len(points) % 2:
        raise Unsupported("a TABLE takes an expression and at least two pairs of numbers")
    inputs = [spice_number(point) for point in points[::2]]
    numbers = [value for value in inputs if value is not None]
    if any(earlier >= later for earlier, later in pairwise(numbers)):
        raise Unsupported("the inputs of a TABLE must rise")
    if varies(argument) and all(spice_number(point) is not None for point in points):
        # Outside the table, pwl() would extend the last slope.
        return f"pwl(min(max({argument}, {points[0]}), {points[-2]}), {', '.join(points)})"
    # pwl() takes no parameters, so this is a sum of ramps.
    operands = [as_operand(point) for point in points]
    ramps = [
        f"({y1} - {y0}) * min(max((({argument}) - {x0}) / ({x1} - {x0}), 0), 1)"
        for (x0, y0), (x1, y1) in pairwise(zip(operands[::2], operands[1::2], strict=True))
    ]
    return f"({' + '.join([operands[1], *ramps])})"


def varies(expression: str) -> bool:
    """Return whether a translated expression reads a voltage, a current or the time."""
    return re.search(r"\b(?:[vi]\(|time\b)", expression) is not None


def _literal(operand: str) -> float | None:
    """Return the value of a translated operand that is only a number, in any brackets."""
    return spice_number(re.sub(r"[() ]", "", operand))


class Names(Protocol):
    """What an expression needs from the subcircuit in which it stands."""

    def sensed_node(self, name: str) -> str:
        """Return the deck's name for a node whose voltage is read."""

    def sensed_element(self, name: str) -> str:
        """Return the deck's name for an element whose current is read."""

    def parameter(self, name: str, *, of_file: bool = False) -> str:
        """Return the deck's name for a parameter."""

    def has_parameter(self, name: str) -> bool:
        """Return whether the file defines a parameter here."""

    def find(self, keyword: str, name: str) -> str | None:
        """Return the text of a definition, if there is one."""

    def note(self, text: str) -> None:
        """Leave a note for the user."""

    def count_call(self, body: str, result: str) -> None:
        """Count a function call that was written out."""


@dataclass(frozen=True)
class ExpressionTranslator:
    """A translator of one subcircuit's values and expressions for ngspice, which renames what they refer to.

    Attributes
    ----------
    names : Names
        The subcircuit's nodes, parameters and functions.
    of_file : bool
        Whether the expressions stand outside every subcircuit, and so mean the file's own parameters.
    functions : mapping of str to str
        The built-in functions, each with the ngspice expression that it stands for.
    arguments : mapping of str to str
        Within a function's body, the translated value of each of its arguments.
    callers : tuple of str
        The functions whose bodies are being translated, outermost first.
    """

    names: Names
    of_file: bool = False
    functions: Mapping[str, str] = field(default_factory=lambda: _FUNCTIONS)
    arguments: Mapping[str, str] = field(default_factory=dict)
    callers: tuple[str, ...] = ()

    def value(self, word: str) -> str:
        """Translate an element's value for ngspice: a number stays one, and an expression goes into braces."""
        parsed = spice_number(word)
        if parsed is not None:
            return number(parsed)
        return f"{{{replace(self, functions=_FUNCTIONS_IN_VALUES).expression(word)}}}"

    def expression(self, text: str) -> str:
        """Translate an expression for ngspice, and raise `Unsupported` for bad syntax or an unknown name."""
        translated, ending = self._sequence(_tokens(text.strip(" '")))
        if ending:
            raise Unsupported("an expression has a stray comma, or its brackets are unbalanced")
        return translated

    def _sequence(self, tokens: Iterator[re.Match[str]]) -> tuple[str, str]:
        """Translate tokens up to a comma or a closing bracket, and return them and that ending, or "" at the end."""
        pieces: list[str] = []
        ending = ""
        needs_operand = True
        for token in tokens:
            operator = token["operator"]
            if operator in (",", ")", "}"):
                ending = operator
                break
            is_operand = operator in (None, "(", "{")
            if is_operand != needs_operand and operator not in _UNARY_OPERATORS:
                raise Unsupported(f"{token.string[token.start() :][:20].strip()!r} cannot be read here")
            pieces.append(self._operand(token, tokens) if is_operand else operator)
            needs_operand = not is_operand
        if needs_operand:
            raise Unsupported("an expression is empty or cut short")
        return _with_logic_levels(_with_signs_bracketed(self._with_powers(pieces))), ending

    def _bracketed(self, tokens: Iterator[re.Match[str]]) -> list[str]:
        """Translate what follows an opening bracket, up to its closing one, as the pieces between its commas."""
        pieces = []
        ending = ","
        while ending == ",":
            translated, ending = self._sequence(tokens)
            pieces.append(translated)
        if not ending:
            raise Unsupported("the brackets of an expression are unbalanced")
        return pieces

    def _operand(self, token: re.Match[str], tokens: Iterator[re.Match[str]]) -> str:
        """Translate the operand that starts with `token`: a number, a v() or i(), a name, a call or a bracket."""
        if token["operator"]:
            inside, *others = self._bracketed(tokens)
            if others:
                raise Unsupported("an expression has a stray comma")
            return f"({inside})"
        if token["number"]:
            parsed = spice_number(token["number"])
            if parsed is None:
                raise Unsupported(f"{token['number'][:20]} is not a finite number")
            return number(parsed)
        if token["probe"]:
            # v() takes nodes, and i() takes an element.
            rename = self.names.sensed_node if token["probe"] == "v" else self.names.sensed_element
            return f"{token['probe']}({','.join(map(rename, split_words(token['probed'])))})"
        name = token["name"]
        if token["call"]:
            if re.match(r"\s*\)", token.string[token.end() :]):
                next(tokens)
                return self._call(name, [])
            return self._call(name, self._bracketed(tokens))
        if name in self.arguments:
            return self.arguments[name]
        if name in _CONSTANTS and not self.names.has_parameter(name):
            return _CONSTANTS[name]
        return self.names.parameter(name, of_file=self.of_file)

    def _call(self, name: str, arguments: list[str]) -> str:
        """Write out a call of a function on translated arguments. The file's own functions take precedence."""
        operands = [f"({argument})" for argument in arguments]
        definition = self.names.find(".func", name)
        if definition is not None:
            result = self._own_function(name, definition, operands)
        elif name in ("table", "pwl") and arguments:
            result = self._table(name, arguments)
        elif name in self.functions:
            template = self.functions[name]
            _require_arguments(name, operands, len(set(re.findall(r"\{\d\}", template))))
            result = template.format(*operands)
            if name == "pow" and varies(operands[0]):
                self._note_power(*operands)
            if name == "pwr" and varies(operands[0]):
                self.names.note(
                    "PWR(x,y) is |x| to the power y, as in LTspice and PSpice. Plain ngspice keeps the sign of x. "
                    "For that, write PWRS."
                )
        else:
            raise Unsupported(f"the function {shown(name)}() is not supported")
        self.names.count_call(definition or "", result)
        return result

    def _own_function(self, name: str, definition: str, operands: list[str]) -> str:
        """Write out the body of one of the file's .func definitions, with the operands in place of its arguments."""
        match = re.fullmatch(r"\(([^()]*)\)\s*=?\s*(.+)", definition)
        if not match:
            raise Unsupported(
                f".FUNC {shown(name)} cannot be read: it needs arguments in brackets, then a body"
            )
        if name in self.callers:
            raise Unsupported(f"the function {shown(name)} is defined in terms of itself")
        argument_names = split_words(match[1])
        _require_arguments(name, operands, len(argument_names))
        arguments = dict(zip(argument_names, operands, strict=True))
        return f"({replace(self, arguments=arguments, callers=(*self.callers, name)).expression(match[2])})"

    @staticmethod
    def _table(name: str, arguments: list[str]) -> str:
        """Write a call of LTspice's and PSpice's table(), or of ngspice's pwl(), which extends its end slopes."""
        argument, *expressions = arguments
        points = []
        for expression in expressions:
            literal = _literal(expression)
            points.append(f"{{{expression}}}" if literal is None else number(literal))
        if name == "table":
            return lookup_table(argument, points)
        return f"pwl({argument}, {', '.join(point.strip('{}') for point in points)})"

    def _with_powers(self, pieces: list[str]) -> list[str]:
        """Spell every power among some operands and operators as "**", with a note where simulators read it apart."""
        for index, piece in enumerate(pieces):
            if piece in ("**", "^"):
                self._note_power(pieces[index - 1], pieces[index + 1])
            if piece == "^" and _literal(pieces[index - 1]) is None and _literal(pieces[index + 1]) is None:
                self.names.note("^ is a power here, as in ngspice. In LTspice it is an exclusive or.")
        return ["**" if piece == "^" else piece for piece in pieces]

    def _note_power(self, base: str, exponent: str) -> None:
        """Leave a note if a power can have a negative base, on which ngspice and LTspice disagree."""
        base_value = _literal(base)
        exponent_value = _literal(exponent)
        if base_value is not None and base_value >= 0:
            return
        is_whole = exponent_value is not None and exponent_value % 1 == 0
        is_odd = exponent_value is not None and exponent_value % 2 == 1
        differs = is_odd or (not is_whole and varies(base))
        if differs and not re.fullmatch(r"\(*(?:abs|exp|sqrt)\(+[^()]*(?:\([^()]*\)[^()]*)*\)+", base):
            self.names.note(
                "a power drops the sign of a negative base, as in plain ngspice, so (-2)**3 is 8. "
                "LTspice differs, and gives -8. To keep the sign, write PWRS(x,y)."
            )


def _tokens(text: str) -> Iterator[re.Match[str]]:
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token:
            raise Unsupported(f"{text[position:][:20].strip()!r} cannot be read as a number or an expression")
        yield token
        position = token.end()


def _require_arguments(name: str, arguments: Sequence[str], needed: int) -> None:
    if len(arguments) != needed:
        raise Unsupported(f"{shown(name)}() has {len(arguments)} arguments, but takes {needed}")


def _with_signs_bracketed(pieces: list[str]) -> list[str]:
    """Put brackets around each signed operand that follows an operator, so that 2 * - x becomes 2 * (- x).

    In a value, ngspice takes such a sign only before a number. A power binds more tightly than the sign.
    """
    pieces = list(pieces)
    for index in reversed(range(1, len(pieces))):
        is_sign = pieces[index] in ("+", "-") and not re.search(r"[\w)]$", pieces[index - 1])
        if is_sign and pieces[index + 1] not in _UNARY_OPERATORS and spice_number(pieces[index + 1]) is None:
            end = index + 2
            while pieces[end : end + 1] == ["**"]:
                end += 3 if pieces[end + 1] in _UNARY_OPERATORS else 2
            pieces[index:end] = [f"({' '.join(pieces[index:end])})"]
    return pieces


def _with_logic_levels(pieces: list[str]) -> str:
    """Join operands and operators. Each side of LTspice's & and | becomes a test of whether it is above 0.5."""
    terms: list[list[str]] = [[]]
    operators = [""]
    for piece in pieces:
        if piece in _LOGIC_OPERATORS:
            operators.append(piece)
            terms.append([])
        else:
            terms[-1].append(piece)
    written = []
    for term, (before, after) in zip(terms, pairwise([*operators, ""]), strict=True):
        text = " ".join(term)
        if {before, after} & {"&", "|"}:
            text = f"(({text}) > 0.5)"
        written += [text, {"&": "&&", "|": "||"}.get(after, after)]
    return " ".join(written).strip()
