"""Extracting one subcircuit, and all that it depends on, from a SPICE library into lines for an ngspice deck."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from analogmf.core.errors import InputError
from analogmf.core.limits import MAX_CIRCUIT_ELEMENTS, MAX_MODEL_ELEMENTS, refuse_above
from analogmf.engines.spice.deck import number
from analogmf.engines.spice.model_expressions import Unsupported, element_name, plain_name
from analogmf.engines.spice.model_library import (
    Statement,
    Subcircuit,
    shown,
    split_assignments,
    split_parameters,
)
from analogmf.engines.spice.model_lines import translate
from analogmf.engines.spice.model_scope import FileState, Scope, pairs, parameter_name, pin_name
from analogmf.engines.spice.model_surroundings import (
    global_nodes,
    instance_of,
    starting_commands,
    surroundings,
)

_LONGEST_NAME_IN_DECKS = 40
_MOST_LINES_LISTED = 5
# A long line counts as one element for each so many characters.
_CHARACTERS_AN_ELEMENT = 1000
# The resistance that joins a pin to the global node of the same name.
_LINK_OHM = 1e-6


def outermost(library: Subcircuit) -> list[str]:
    """Return the names of a library's subcircuits that none of its subcircuits uses."""
    used = {
        instance_of(statement)
        for definitions in library.children.values()
        for statement in definitions[0].body
    }
    return [name for name in library.children if name not in used]


def only(namesakes: list[Subcircuit], path: Path) -> Subcircuit:
    """Return the one definition of a subcircuit, which a file may repeat only if the copies are identical.

    Parameters
    ----------
    namesakes : list of Subcircuit
        All the definitions that have the same name.
    path : Path
        The file that holds them, to name in the error.

    Returns
    -------
    Subcircuit
        The first definition.

    Raises
    ------
    InputError
        If two of the definitions differ.
    """
    first, *repeats = namesakes
    for repeat in repeats:
        if _content(repeat) != _content(first):
            raise InputError(
                f"{path} defines {shown(first.name)} twice, on lines {first.line} and {repeat.line}, "
                "and the two differ. Remove one."
            )
    return first


def _content(subcircuit: Subcircuit) -> tuple[object, ...]:
    """Return a SPICE subcircuit's pins, defaults and statements without line numbers, to tell if two are identical."""
    statements = (*subcircuit.body, *subcircuit.definitions.values())
    return subcircuit.pins, subcircuit.defaults, [statement.text for statement in statements]


@dataclass(frozen=True)
class _Translated:
    """A subcircuit that is in the deck.

    Attributes
    ----------
    name : str
        Its name there.
    scope : Scope
        Its nodes and parameters.
    element_count : int
        Its number of elements, with every instance counted in full, since ngspice expands each one.
    takes_multiplier : bool
        Whether an instance with m= is right. ngspice does not multiply switches or code models, and some versions
        forget an element's own m=.
    """

    name: str
    scope: Scope
    element_count: int
    takes_multiplier: bool


class Extract:
    """One subcircuit of a SPICE file and all that it depends on, translated for an ngspice deck.

    Parameters
    ----------
    path : Path
        The file, to name in errors and notes.
    subcircuit : Subcircuit
        The subcircuit to take, from the file's top level.
    prefix : str
        The start of every subcircuit's name in the deck, which keeps those of different files apart.
    is_circuit : bool, optional
        Whether the file is a user's own circuit and not a part's model. A circuit may also have time-varying
        sources, initial conditions on its parts and a temperature, and has its own limit on the number of elements.

    Attributes
    ----------
    name : str
        The subcircuit's name in the deck. It has the same pins as in the file.
    lines : list of str
        The translated subcircuits, each after those that it uses.
    own_nodes : dict of str to int
        Each node that the subcircuit itself uses, and the line on which it first does.
    used_pins, connected_pins : set of str
        Its pins that any line names, and those at the terminal of an element.
    undriven_nodes : dict of str to int
        The nodes that are neither a pin nor at a voltage source, each with the first line that names it.

    Raises
    ------
    InputError
        If a line cannot be translated. The message gives its number.
    """

    def __init__(self, path: Path, subcircuit: Subcircuit, prefix: str, *, is_circuit: bool = False) -> None:
        self._path = path
        self._file = FileState(prefix, is_circuit, global_nodes(subcircuit))
        # A subcircuit is None here while it is being translated.
        self._translated: dict[Subcircuit, _Translated | None] = {}
        self.lines: list[str] = []
        self.undriven_nodes: dict[str, int] = {}
        try:
            whole = self._add_with_surroundings(subcircuit)
        except RecursionError:
            raise InputError(
                f"{path} nests its subcircuits or parameters too deeply to be read. Flatten the model."
            ) from None
        self.name = whole.name
        self.own_nodes = self._add(subcircuit).scope.used
        self.used_pins = whole.scope.used.keys() & subcircuit.pins
        self.connected_pins = whole.scope.connected.intersection(subcircuit.pins)

    @property
    def notes(self) -> list[str]:
        """The notes for the user: on what was left out, and on what other simulators read differently."""
        notes = []
        for text, line_numbers in self._file.notes.items():
            lines = sorted(set(line_numbers))
            listed = ", ".join(map(str, lines[:_MOST_LINES_LISTED]))
            if len(lines) > _MOST_LINES_LISTED:
                listed += f" and {len(lines) - _MOST_LINES_LISTED} more"
            notes.append(f"{self._path.name}, {'lines' if len(lines) > 1 else 'line'} {listed}: {text}")
        return notes

    @contextmanager
    def _naming_line(self, scope: Scope) -> Iterator[None]:
        """Turn `Unsupported` into an `InputError` that names the file and the line."""
        try:
            yield
        except Unsupported as error:
            raise InputError(
                f"{self._path}, line {error.line or scope.line}: {error}. "
                "This SPICE line cannot be translated for ngspice. "
                "Correct the line, or copy any definition that it needs into this file."
            ) from None

    def _add_with_surroundings(self, subcircuit: Subcircuit) -> _Translated:
        """Translate a subcircuit, within another that holds what it needs from the file's top level, if anything."""
        assert subcircuit.parent is not None
        scope = Scope(replace(subcircuit.parent, name="file", pins=subcircuit.pins), self._file)
        with self._naming_line(scope):
            inner = self._add(subcircuit, starting_commands(scope, subcircuit))
            shared = {node for node in inner.scope.used if self._file.is_global(node)}
            body, instances = self._body(scope, surroundings(scope, subcircuit, shared))
            scope.line = subcircuit.line
            links = [
                f"r{pin_name(pin)} {pin_name(pin)} {scope.node(pin)} {number(_LINK_OHM)}"
                for pin in subcircuit.pins
                if self._file.is_global(pin)
            ]
            whole = inner
            if body or links or shared or inner.scope.inherited:
                body += [*links, self._instance_line(scope, "xfile", subcircuit.pins, inner, {})]
                whole = self._finish(scope, f"{inner.name}_file", body, [*instances, inner])
        self.lines += [
            f".global {scope.node(node)}" for node in whole.scope.used if self._file.is_global(node)
        ]
        self.lines += [f".options {key}={number(value)}" for key, value in self._file.options.items()]
        return whole

    def _add(self, subcircuit: Subcircuit, added: Sequence[Statement] = ()) -> _Translated:
        """Translate a subcircuit, with any `added` statements, unless that has been done."""
        if subcircuit in self._translated:
            done = self._translated[subcircuit]
            if done is None:
                raise Unsupported(f"{shown(subcircuit.name)} contains itself")
            return done
        short_name = plain_name(subcircuit.name)[:_LONGEST_NAME_IN_DECKS]
        name = f"{self._file.prefix}_{len(self._translated)}_{short_name}"
        self._translated[subcircuit] = None
        scope = Scope(subcircuit, self._file)
        with self._naming_line(scope):
            if not subcircuit.closed:
                raise Unsupported(f"{shown(subcircuit.name)} has no .ENDS, so the file may be cut short")
            body, instances = self._body(scope, [*subcircuit.body, *added])
            scope.line = subcircuit.line
            if not body:
                raise Unsupported(f"{shown(subcircuit.name)} is empty")
            done = self._finish(scope, name, body, instances)
        self._translated[subcircuit] = done
        return done

    def _body(self, scope: Scope, statements: Sequence[Statement]) -> tuple[list[str], list[_Translated]]:
        """Translate a subcircuit's statements, and return their lines and the subcircuit that each X line uses."""
        body = []
        instances = []
        element_lines: dict[str, int] = {}
        written_as: dict[str, str] = {}
        for statement in statements:
            scope.line = statement.line
            name, _, rest = statement.text.partition(" ")
            if not name.startswith(".") and element_lines.setdefault(name, statement.line) != statement.line:
                raise Unsupported(
                    f"{shown(name)} is already the name of the element on line {element_lines[name]}"
                )
            if name.startswith("x"):
                words, assignments = split_parameters(rest)
                called = self._add(self._find(scope.subcircuit, words))
                stray, given = split_assignments(assignments)
                if stray:
                    raise Unsupported(f"{shown(stray)!r} cannot be read as parameters, such as GAIN=2")
                body.append(self._instance_line(scope, element_name(name), words[:-1], called, given))
                instances.append(called)
            elif lines := translate(scope, statement):
                body += lines
                written_as[element_name(name)] = lines[0].partition(" ")[0]
        for name, line in scope.sensed_elements.items():
            if name not in element_lines:
                raise Unsupported(f"this subcircuit has no element {shown(name)}", line)
        if scope.sensed_elements:
            # An element whose current is read may have become one of another type, as an E with an expression does.
            body = [re.sub(r"\w+", lambda word: written_as.get(word[0], word[0]), line) for line in body]
        return body, instances

    def _instance_line(
        self, scope: Scope, name: str, nodes: Sequence[str], called: _Translated, given: dict[str, str]
    ) -> str:
        """Write the X line of an instance, with the parameters that it is `given` and those that it inherits."""
        inner = called.scope
        values = {
            parameter_name(key, of_file): f"{{{scope.parameter(key, of_file=of_file, used_on=line)}}}"
            for (key, of_file), line in inner.inherited.items()
            if of_file or key not in given
        }
        for key, text in given.items():
            if (
                key in inner.declared
                or (key, False) in inner.inherited
                or parameter_name(key) in inner.definitions
            ):
                values[parameter_name(key)] = scope.value(text)
            elif key != "m":
                scope.note(
                    f"{shown(key)}= has no effect, because {shown(inner.subcircuit.name)} does not use it."
                )
            elif called.takes_multiplier:
                values[key] = scope.value(text)
            elif scope.value(text) != "1":
                raise Unsupported(
                    f"M= is not supported here, because {shown(inner.subcircuit.name)} holds a switch, an idealised "
                    "diode or an M= of its own"
                )
        scope.connect(inner, nodes)
        return " ".join([name, *map(scope.node, nodes), called.name, *_parameter_words(values)])

    def _finish(self, scope: Scope, name: str, body: list[str], instances: list[_Translated]) -> _Translated:
        """Check a translated subcircuit's nodes and size, and add it to `lines`."""
        declared = {parameter_name(key): scope.value(text) for key, text in scope.declared.items()}
        # Every instance passes the inherited parameters, so their defaults are never used.
        defaults = {parameter_name(*key): "0" for key in scope.inherited} | declared
        self._check_nodes(scope)
        element_count = sum(1 + len(line) // _CHARACTERS_AN_ELEMENT for line in body)
        element_count += sum(called.element_count for called in instances)
        limit = MAX_CIRCUIT_ELEMENTS if self._file.is_circuit else MAX_MODEL_ELEMENTS
        refuse_above(element_count, limit, f"elements in {self._path}", "Use a simpler model.")
        heading = " ".join(
            [".subckt", name, *map(pin_name, scope.subcircuit.pins), *_parameter_words(defaults)]
        )
        self.lines += [heading, *scope.definitions.values(), *body, f".ends {name}"]
        takes_multiplier = all(called.takes_multiplier for called in instances) and not any(
            re.match(r"[asw]|.* m=", line) for line in body
        )
        return _Translated(name, scope, element_count, takes_multiplier)

    def _check_nodes(self, scope: Scope) -> None:
        """Refuse a circuit that reads a node to which nothing is connected, and collect the nodes with no source."""
        is_file = scope.subcircuit.parent is None
        for node, line in scope.used.items():
            if (
                node in scope.subcircuit.pins
                or scope.is_ground(node)
                or self._file.is_global(node) != is_file
            ):
                continue
            if node not in scope.driven:
                self.undriven_nodes.setdefault(node, line)
            if self._file.is_circuit and node not in scope.connected and (is_file or node in scope.sensed):
                raise Unsupported(f"nothing in this subcircuit is connected to the node {shown(node)}", line)

    def _find(self, caller: Subcircuit, words: list[str]) -> Subcircuit:
        """Find the subcircuit that an X line inside `caller` uses. Its `words` are the nodes, and then the name.

        It is taken from the innermost enclosing scope that defines the name, and must have a pin for each node.
        """
        if not words:
            raise Unsupported("the line is cut short: it lacks a node or a subcircuit's name")
        *nodes, name = words
        namesakes = next((scope.children[name] for scope in caller.scopes() if name in scope.children), None)
        if namesakes is None:
            raise Unsupported(f"the file has no subcircuit {shown(name)}")
        found = only(namesakes, self._path)
        if len(found.pins) != len(nodes):
            raise Unsupported(f"{shown(name)} has {len(found.pins)} pins, not {len(nodes)}")
        return found


def _parameter_words(values: dict[str, str]) -> list[str]:
    """Write the words that end a .subckt or X line with these translated parameters."""
    return ["params:", *pairs(values.items())] if values else []
