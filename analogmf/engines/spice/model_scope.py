"""The names within one subcircuit of a SPICE file: what each refers to, and what it is called in the deck.

No text of the file is passed through. Names are reduced to letters and digits behind a prefix, numbers are
reformatted, and every keyword is written anew. So no line can name a file, start a command or end the subcircuit.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from analogmf.engines.spice.deck import number
from analogmf.engines.spice.model_expressions import (
    ExpressionTranslator,
    Unsupported,
    element_name,
    is_value,
    plain_name,
)
from analogmf.engines.spice.model_library import Subcircuit, shown, split_assignments, split_words

# PSpice's Monte Carlo tolerances within a .model, such as "dev=5%".
_TOLERANCE = re.compile(r"\b(?:dev|lot)(?:/\w+)*[\s=]+[\d.]+%?")
# The maker and the kind of a part, which LTspice keeps in a .model for its catalogue. Each may be several words,
# and ends at the next parameter or at a MOSFET's polarity.
_CATALOGUE_TEXT = re.compile(r"\b(?:mfg|type|pn)\s*=[^=)]*?(?=[\s,]+(?:\w+\s*=|[pn]chan\b)|\s*\)|$)")
# LTspice's catalogue also has these ratings, which no simulator uses.
_RATINGS = ("iave", "ipk", "vpk", "diss", "vceo", "icrating", "vds", "qg")
_MODEL_FLAGS = ("pchan", "nchan", "noiseless")
# Limits on writing out function calls: the characters of one call, and of all in a file. Reading a function's body
# takes longer than writing its result, so its characters count several times.
_LONGEST_CALL = 20_000
_MOST_CALL_TEXT = 10_000_000
_WEIGHT_OF_BODY = 50
GROUND_NAMES = ("0", "gnd")
_NOMINAL_CELSIUS = 27.0
_THERMAL_V_PER_K = 8.617333e-5


@dataclass
class FileState:
    """What the subcircuits of one SPICE file share while they are translated.

    Attributes
    ----------
    prefix : str
        The start of the deck's names for the file's subcircuits and global nodes.
    is_circuit : bool
        Whether the file is a user's own circuit and not a part's model.
    global_nodes : set of str
        The nodes that its .global lines name.
    options : dict of str to float
        The settings of its .options and .temp lines that change the circuit, such as "temp".
    notes : dict of str to list of int
        Each note for the user, with the lines that it is about.
    call_text : int
        How many characters of function calls have been written out.
    """

    prefix: str
    is_circuit: bool
    global_nodes: set[str] = field(default_factory=set)
    options: dict[str, float] = field(default_factory=dict)
    notes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    call_text: int = 0

    def is_global(self, node: str) -> bool:
        """Return whether a node is the same in every subcircuit. In LTspice and PSpice, the prefix $G_ says so."""
        return node in self.global_nodes or node.startswith("$g_")

    def built_in_parameters(self) -> dict[str, float]:
        """Return the parameters that simulators know without a definition."""
        celsius = self.options.get("temp", _NOMINAL_CELSIUS)
        return {
            "temp": celsius,
            "temper": celsius,
            "vt": _THERMAL_V_PER_K * (celsius + 273.15),
            "gmin": self.options.get("gmin", 1e-12),
            "e": 2.718281828459045,
        }


@dataclass
class Element:
    """An element's line, split up. Its writer takes out each option that it knows, and any that is left is refused.

    Attributes
    ----------
    name : str
        Its name in the deck, whose first letter is its type.
    words : list of str
        The words between its name and its first option: the nodes, and then values or a model.
    options : dict of str to str
        Its options, such as m=2, as the file has them.
    """

    name: str
    words: list[str]
    options: dict[str, str]

    def require_words(self, needed: int) -> None:
        """Raise `Unsupported` if the line has fewer words than this."""
        if len(self.words) < needed:
            raise Unsupported("the line is cut short: it lacks a node or a model name")

    def discard(self, *keys: str) -> None:
        """Take out options that have no effect on a simulation, such as a part's ratings."""
        for key in keys:
            self.options.pop(key, None)


@dataclass
class Model:
    """A .model definition: its name in the file, its type, and the translated value of each parameter."""

    name: str
    type: str
    values: dict[str, str]
    flags: list[str]


class Scope:
    """One subcircuit while it is translated.

    As in ngspice and LTspice, a parameter that a subcircuit does not define is its caller's. Such a parameter is
    added to the subcircuit's heading, and every instance passes it on.

    Parameters
    ----------
    subcircuit : Subcircuit
        The subcircuit. If it has no parent, it stands for the whole file, and inherits nothing.
    file : FileState
        What it shares with the file's other subcircuits.

    Attributes
    ----------
    line : int
        The number of the line that is being translated.
    definitions : dict of str to str
        The .model and .param lines that the lines so far need, by name, each after those that it uses.
    inherited : dict of (str, bool) to int
        The parameters that its caller must pass, each with the first line that uses it. The key is the name, and
        whether only the file's own definition will do.
    used, sensed : dict of str to int
        All the nodes that its lines name, and those whose voltage a line reads, each with the first such line.
    connected, driven : set of str
        The nodes at the terminal of any element, and those at the terminal of a voltage source.
    sensed_elements : dict of str to int
        The elements whose current a line reads, each with the first such line.
    """

    def __init__(self, subcircuit: Subcircuit, file: FileState) -> None:
        self.subcircuit = subcircuit
        self.file = file
        self.line = subcircuit.line
        self.definitions: dict[str, str] = {}
        self.inherited: dict[tuple[str, bool], int] = {}
        self.used: dict[str, int] = {}
        self.sensed: dict[str, int] = {}
        self.connected: set[str] = set()
        self.driven: set[str] = set()
        self.sensed_elements: dict[str, int] = {}
        self.declared = split_assignments(subcircuit.defaults)[1]
        # As in ngspice, a .param line overrides a default in the heading, and an instance overrides both.
        for name in self.declared:
            if own := subcircuit.definitions.get((".param", name)):
                self.declared[name] = own.text
        self._definitions_begun: set[str] = set()
        self._translator = ExpressionTranslator(self)
        self.value = self._translator.value
        self.expression = self._translator.expression

    def note(self, text: str) -> None:
        """Leave a note for the user on the line that is being translated."""
        self.file.notes[text].append(self.line)

    def is_ground(self, name: str) -> bool:
        """Return whether a node is ground. "0" and "gnd" are, unless a pin has that name."""
        return name in GROUND_NAMES and name not in self.subcircuit.pins

    def node(self, name: str) -> str:
        """Return a node's name in the deck."""
        if self.is_ground(name):
            return "0"
        if self.file.is_global(name):
            return f"g_{self.file.prefix}_{plain_name(name)}"
        return pin_name(name)

    def sensed_node(self, name: str) -> str:
        """Return the deck's name for a node whose voltage is read, and record that it is."""
        self.used.setdefault(name, self.line)
        self.sensed.setdefault(name, self.line)
        return self.node(name)

    def sensed_element(self, name: str) -> str:
        """Return the deck's name for an element that another refers to, and record that it does."""
        self.sensed_elements.setdefault(name, self.line)
        return element_name(name)

    def terminals(self, element: Element, count: int, *, is_voltage_source: bool = False) -> list[str]:
        """Return the deck's names for an element's first `count` nodes, and record that they are connected."""
        element.require_words(count)
        names = element.words[:count]
        for name in names:
            self.used.setdefault(name, self.line)
        self.connected.update(names)
        if is_voltage_source:
            self.driven.update(names)
        return [self.node(name) for name in names]

    def connect(self, called: "Scope", nodes: Sequence[str]) -> None:
        """Record what an instance of another subcircuit does to the `nodes` on its pins, and to the global nodes."""
        for pin, node in zip(called.subcircuit.pins, nodes, strict=True):
            if pin in GROUND_NAMES and node not in GROUND_NAMES:
                self.note(
                    f"the pin {shown(pin)} is on the node {shown(node)}, as this line says. "
                    "Plain ngspice grounds a pin of that name."
                )
        shared = {name: name for name in called.used if self.file.is_global(name)}
        for inner, outer in (dict(zip(called.subcircuit.pins, nodes, strict=True)) | shared).items():
            if inner in called.used:
                self.used.setdefault(outer, called.used[inner] if inner in shared else self.line)
            if inner in called.connected:
                self.connected.add(outer)
            if inner in called.driven:
                self.driven.add(outer)

    def passed_on(self, element: Element, *keys: str) -> list[str]:
        """Take out those of an element's options that ngspice knows by these keys, and write each as "key=value"."""
        return [f"{key}={self.value(element.options.pop(key))}" for key in keys if key in element.options]

    def _owner(self, keyword: str, name: str) -> Subcircuit | None:
        """Return the innermost subcircuit around this one that has a .model, .param or .func of some name."""
        return next(
            (scope for scope in self.subcircuit.scopes() if (keyword, name) in scope.definitions), None
        )

    def find(self, keyword: str, name: str) -> str | None:
        """Return the text of the innermost .model, .param or .func definition of a name, if there is one."""
        owner = self._owner(keyword, name)
        if owner is None:
            return None
        definition = owner.definitions[keyword, name]
        if (keyword, name) in owner.redefined:
            text = (
                f"{keyword.upper()} {shown(name)} has differing definitions. As in ngspice, this one counts."
            )
            self.file.notes[text].append(definition.line)
        return definition.text

    def has_model(self, name: str) -> bool:
        """Return whether this subcircuit, or one around it, has a .model of this name."""
        return self._owner(".model", name) is not None

    def has_parameter(self, name: str) -> bool:
        """Return whether this subcircuit, or one around it, defines a parameter of this name."""
        return name in self.declared or self._owner(".param", name) is not None

    def define(self, deck_name: str, write: Callable[[], str]) -> str:
        """Add a .model or .param line for ngspice to `definitions`, unless it is there, and return its name.

        `write` gives the line. Calling it defines whatever it refers to, so those definitions come before it.
        """
        if deck_name not in self.definitions:
            if deck_name in self._definitions_begun:
                raise Unsupported("a parameter is defined in terms of itself")
            self._definitions_begun.add(deck_name)
            self.definitions[deck_name] = write()
        return deck_name

    def parameter(self, name: str, *, of_file: bool = False, used_on: int | None = None) -> str:
        """Return the deck's name for a parameter, and see that it is defined.

        Parameters
        ----------
        name : str
            Its name in the file.
        of_file : bool
            Whether it is the file's own parameter that is meant, even if a subcircuit has one of that name.
        used_on : int, optional
            The line that uses it, if that is not the one being translated.
        """
        is_file = self.subcircuit.parent is None
        of_file = (
            of_file and not is_file and (".param", name) in list(self.subcircuit.scopes())[-1].definitions
        )
        deck_name = parameter_name(name, of_file)
        if not of_file and name in self.declared:
            return deck_name
        if not of_file and (".param", name) in self.subcircuit.definitions:
            text = self.find(".param", name) or ""
            return self.define(deck_name, lambda: f".param {deck_name}={self.value(text)}")
        if not is_file:
            self.inherited.setdefault((name, of_file), used_on or self.line)
            return deck_name
        if name not in self.file.built_in_parameters():
            raise Unsupported(f"{shown(name)} is neither a number nor a parameter of this file", used_on)
        return number(self.file.built_in_parameters()[name])

    def count_call(self, body: str, result: str) -> None:
        """Count a function call that was written out, and refuse functions that multiply beyond measure."""
        self.file.call_text += _WEIGHT_OF_BODY * len(body) + len(result)
        if len(result) > _LONGEST_CALL or self.file.call_text > _MOST_CALL_TEXT:
            raise Unsupported("its functions call one another so often that they are too long to write out")

    def read_model(self, name: str, allowed_types: str) -> Model:
        """Read a .model, whose type must be one of the words in `allowed_types`, without tolerances and ratings."""
        model_type, words = self._model_words(name, ())
        if model_type not in allowed_types.split():
            raise Unsupported(
                f".MODEL {shown(name)} is of type {shown(model_type)!r}, "
                f"but this element needs {' or '.join(allowed_types.upper().split())}"
            )
        owner = self._owner(".model", name)
        translator = ExpressionTranslator(self, of_file=owner is not None and owner.parent is None)
        flags = [word for word in words if word in _MODEL_FLAGS]
        words = [word for word in words if word not in _MODEL_FLAGS]
        values = {}
        # A last key that has no value is paired with "", and refused.
        for key, value in zip(words[::2], [*words[1::2], ""], strict=False):
            if not re.fullmatch(r"[a-z][a-z0-9_]*", key) or not (
                is_value(value) or self.has_parameter(value)
            ):
                raise Unsupported(f"{shown(key)!r} in .MODEL {shown(name)} needs a number")
            if key not in _RATINGS:
                values[key] = translator.value(value)
        return Model(name, model_type, values, flags)

    def _model_words(self, name: str, heirs: tuple[str, ...]) -> tuple[str, list[str]]:
        """Return a .model's type and the words after it. PSpice's "AKO: other" starts from the words of another."""
        text = self.find(".model", name)
        if text is None or name in heirs:
            raise Unsupported(f"the file has no .MODEL {shown(name)}")
        text = _CATALOGUE_TEXT.sub(" ", _TOLERANCE.sub(" ", text))
        if derived := re.fullmatch(r"ako\s*:\s*([^\s(]+)(.*)", text):
            model_type, words = self._model_words(derived[1], (*heirs, name))
            return model_type, [*words, *(word for word in split_words(derived[2]) if word != model_type)]
        model_type, *words = split_words(text) or [""]
        return model_type, words

    def define_model(self, model: Model) -> str:
        """Add a model's line for ngspice to `definitions`, and return its name in the deck."""
        deck_name = f"m_{plain_name(model.name)}"
        flags = [flag for flag in model.flags if flag != "noiseless"]
        settings = " ".join([*flags, *pairs(model.values.items())])
        return self.define(deck_name, lambda: f".model {deck_name} {model.type}({settings})")


def pin_name(name: str) -> str:
    """Return the deck's name for a subcircuit's pin, or for a node that is local to it."""
    return f"n_{plain_name(name)}"


def parameter_name(name: str, of_file: bool = False) -> str:
    """Return the deck's name for a parameter. The file's own has another where a subcircuit's may hide it."""
    return f"{'t' if of_file else 'p'}_{plain_name(name)}"


def pairs(values: Iterable[tuple[str, str]]) -> list[str]:
    """Write each key and its translated value as "key=value"."""
    return [f"{key}={value}" for key, value in values]
