"""What a SPICE file holds outside its subcircuits, and which of that reaches into the one that is taken.

Most of it is a test bench, which is left out with a note. Sources on global nodes, starting voltages and the
temperature change the subcircuit, so they are taken.
"""

import re
from collections.abc import Iterator

from analogmf.engines.spice.model_expressions import Unsupported
from analogmf.engines.spice.model_library import (
    Statement,
    Subcircuit,
    shown,
    split_assignments,
    split_parameters,
    split_words,
)
from analogmf.engines.spice.model_lines import STARTING_COMMANDS, is_known_command, starting_voltages
from analogmf.engines.spice.model_scope import GROUND_NAMES, Scope

# The number of terminals of each type of element, where that is not two. A controlling node is no terminal.
_TERMINAL_COUNTS = {"k": 0, "q": 3, "j": 3, "m": 4}
_FILE_COMMANDS = (".include", ".inc", ".lib")


def instance_of(statement: Statement) -> str | None:
    """Return the name of the subcircuit that an X line uses, or None for any other statement."""
    name, _, rest = statement.text.partition(" ")
    words = split_parameters(rest)[0] if name.startswith("x") else []
    return words[-1] if words else None


def global_nodes(subcircuit: Subcircuit) -> set[str]:
    """Return the nodes that any .global line names, in the whole file that holds a subcircuit."""
    *_, library = subcircuit.scopes()
    nodes = set()
    waiting = [library]
    while waiting:
        scope = waiting.pop()
        waiting += [child for namesakes in scope.children.values() for child in namesakes]
        for statement in scope.body:
            if statement.keyword == ".global":
                nodes.update(split_words(statement.text)[1:])
    return nodes.difference(GROUND_NAMES)


def starting_commands(top: Scope, subcircuit: Subcircuit) -> list[Statement]:
    """Rewrite the .ic and .nodeset lines outside a user's subcircuit as they would stand inside it.

    Parameters
    ----------
    top : Scope
        The file's top level, which takes a note on each node that belongs only to the test bench.
    subcircuit : Subcircuit
        The subcircuit that is taken.

    Returns
    -------
    list of Statement
        A line for each node that is global, is on a pin of an instance, or is within one, as "x1.tap" is. If the
        file has no instance, the nodes are taken to be the subcircuit's own.
    """
    if not top.file.is_circuit:
        return []
    instances = [statement for statement in top.subcircuit.body if instance_of(statement) == subcircuit.name]
    pin_on_net: dict[str, str] = {}
    for instance in instances:
        pin_on_net.update(zip(_terminals(instance), subcircuit.pins, strict=False))
    instance_names = [instance.keyword for instance in instances]
    commands = []
    for statement in top.subcircuit.body:
        if statement.keyword not in STARTING_COMMANDS:
            continue
        top.line = statement.line
        for node, volts in starting_voltages(statement.text.partition(" ")[2]).items():
            within = re.fullmatch(r"(x[^.:]*)[.:](.+)", node)
            if within and (within[1] in instance_names or not instances):
                node = within[2]
            elif node in pin_on_net:
                node = pin_on_net[node]
            elif instances and not top.file.is_global(node):
                top.note(
                    f"V({shown(node)}) was left out, because that node is outside {shown(subcircuit.name)}."
                )
                continue
            commands.append(Statement(statement.line, f"{statement.keyword} v({node})={volts}"))
    return commands


def surroundings(top: Scope, subcircuit: Subcircuit, shared: set[str]) -> list[Statement]:
    """Return the statements outside a subcircuit that must be translated with it, and leave notes on the others.

    Parameters
    ----------
    top : Scope
        The file's top level.
    subcircuit : Subcircuit
        The subcircuit that is taken.
    shared : set of str
        The global nodes that it uses.

    Returns
    -------
    list of Statement
        The commands, and the elements that are joined to those nodes, in the order of the file.
    """
    taken = []
    elements = []
    for statement in top.subcircuit.body:
        top.line = statement.line
        keyword = statement.keyword
        if keyword in (".if", ".elseif", ".else"):
            raise Unsupported(f"{shown(keyword)!r} is not supported")
        if keyword in _FILE_COMMANDS:
            top.note(
                f"{keyword} was left out, because no other file is opened. Paste in whatever that holds."
            )
        elif is_known_command(statement) and keyword not in STARTING_COMMANDS:
            taken.append(statement)
        elif not keyword.startswith("."):
            elements.append(statement)
        elif top.file.is_circuit and keyword not in (*STARTING_COMMANDS, ".end"):
            top.note(f"{shown(keyword).lower()} was left out, because it is not supported.")

    # A pin is driven by whatever the subcircuit is put into, even if it is global.
    joined = set(_joined_elements(top, subcircuit, elements, shared.difference(subcircuit.pins)))
    for statement in elements:
        top.line = statement.line
        # A deck's first line is its title.
        if statement not in joined and statement.line > 1 and top.file.is_circuit:
            top.note(
                f"what stands outside {shown(subcircuit.name)} is taken for a test bench, and was left out, with "
                "any supply and parameters that it gives."
            )
    return sorted([*taken, *joined], key=lambda statement: statement.line)


def _joined_elements(
    top: Scope, subcircuit: Subcircuit, elements: list[Statement], nodes: set[str]
) -> Iterator[Statement]:
    """Yield the elements outside a subcircuit that are joined to some of its nodes, directly or through one another."""
    bench_nets: set[str] = set()
    elements_on: dict[str, list[Statement]] = {}
    for statement in elements:
        if instance_of(statement) == subcircuit.name:
            bench_nets.update(_terminals(statement))
        else:
            for node in _terminals(statement):
                elements_on.setdefault(node, []).append(statement)
    taken_nets = bench_nets.union(subcircuit.pins).difference(nodes, GROUND_NAMES)
    waiting = sorted(nodes)
    while waiting:
        for statement in elements_on.pop(waiting.pop(), []):
            terminals = [node for node in _terminals(statement) if node not in GROUND_NAMES]
            if not top.file.is_circuit or taken_nets.intersection(terminals):
                raise Unsupported(
                    f"{shown(statement.keyword)} stands outside {shown(subcircuit.name)}, but changes it through a "
                    "global node. It belongs inside",
                    statement.line,
                )
            waiting += terminals
            yield statement


def _terminals(statement: Statement) -> list[str]:
    """Return the nodes at an element's terminals, without translating its line."""
    name, _, rest = statement.text.partition(" ")
    if name.startswith("x"):
        return split_parameters(rest)[0][:-1]
    return split_words(split_assignments(rest)[0])[: _TERMINAL_COUNTS.get(name[:1], 2)]
