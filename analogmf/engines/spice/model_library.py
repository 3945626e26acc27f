"""Reading a SPICE file, as ngspice, LTspice, PSpice or KiCad writes it, into a tree of subcircuits.

Comments and the contents of .control blocks are dropped here, so they can never reach ngspice.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from analogmf.core.errors import InputError
from analogmf.core.limits import MAX_MODEL_FILE_BYTES
from analogmf.system.text import read_text

# The start of a comment at the end of a line: ";", "$" or "//".
_COMMENT = re.compile(r";|\s\$(?:\s|$)|(?:^|\s)//")
# The start of the parameters on a .subckt or X line: "params:", or else the first "name=".
_PARAMETERS = re.compile(r"\bparams\s*:|(?<!\S)(?=[a-z_]\w*\s*=)")
# The name in "name=value".
_ASSIGNED_NAME = re.compile(r"(?<![^\s,(])([a-z_]\w*)\s*=(?!=)")
# One word of a line: an expression in braces or quotes, or a run of characters between SPICE's separators.
_WORD = re.compile(r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|(?:[^\s(),=\[\]]|(?<=\w)\[\d+\])+")
# A name and its value on a .param line of LTspice, which needs no equals sign. The value runs on until a space that has
# an operand before it and a name after it.
_NAME_AND_VALUE = re.compile(r"([a-z_]\w*) (.+?)(?:(?<=[\w)}'.]),? (?=[a-z_])(?![^()]*\))|$)")
# KiCad's name for a net without a label, such as Net-(R1-Pad2). Its brackets separate no words.
_KICAD_NET = re.compile(r"\b(net-|unconnected-)\(([^\s()]*)\)")
# A byte that is not UTF-8 is kept as a surrogate, since comments may hold any. LTspice writes µ and § in Latin-1.
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")
_PLAIN_LETTERS = str.maketrans("µμ\udcb5\udca7−–", "uuu§--")
_LONGEST_NAME_SHOWN = 60


@dataclass(frozen=True)
class Statement:
    """One SPICE statement: a line joined with its "+" continuation lines, in lower case and without comments.

    Attributes
    ----------
    line : int
        The number of its first line in the file, counted from 1.
    text : str
        Its words, with single spaces between them.
    """

    line: int
    text: str

    @property
    def keyword(self) -> str:
        """The SPICE statement's first word: an element's name, or a command such as ``.model``."""
        return self.text.partition(" ")[0]


@dataclass(eq=False)
class Subcircuit:
    """A ``.subckt`` block of a SPICE file. The whole file is one too, with no name and no parent.

    Attributes
    ----------
    name : str
        Its name, in lower case.
    line : int
        The number of its ``.subckt`` line in the file.
    pins : tuple of str
        Its pins' names, in order.
    defaults : str
        The parameter assignments on its ``.subckt`` line, such as "gain=10 r=1k".
    parent : Subcircuit or None
        The subcircuit, or the file, in which it is defined.
    closed : bool
        Whether its ``.ends`` was found.
    body : list of Statement
        Its elements, and any commands that are not definitions.
    children : dict of str to list of Subcircuit
        The subcircuits that are defined inside it, by name. A file may define a name more than once.
    definitions : dict of (str, str) to Statement
        Its ``.model``, ``.param`` and ``.func`` definitions by keyword and name, such as (".model", "dx").
        Each statement holds only what follows the name.
    redefined : set of (str, str)
        The keys of `definitions` that have several differing definitions. As in ngspice, the first of a model's
        counts, and the last of any other's.
    """

    name: str = ""
    line: int = 0
    pins: tuple[str, ...] = ()
    defaults: str = ""
    parent: "Subcircuit | None" = None
    closed: bool = False
    body: list[Statement] = field(default_factory=list)
    children: dict[str, list["Subcircuit"]] = field(default_factory=dict)
    definitions: dict[tuple[str, str], Statement] = field(default_factory=dict)
    redefined: set[tuple[str, str]] = field(default_factory=set)

    def define(self, keyword: str, name: str, statement: Statement) -> None:
        """Add a .model, .param or .func to `definitions`. The statement holds what follows the name."""
        earlier = self.definitions.get((keyword, name))
        if earlier and earlier.text != statement.text:
            self.redefined.add((keyword, name))
        if not (earlier and keyword == ".model"):
            self.definitions[keyword, name] = statement

    def scopes(self) -> Iterator["Subcircuit"]:
        """Yield this subcircuit and then each that encloses it, which is the order in which names are looked up."""
        scope: Subcircuit | None = self
        while scope is not None:
            yield scope
            scope = scope.parent


def shown(name: str) -> str:
    """Format a name from a SPICE file for a message: in upper case, printable, and at most 60 characters long."""
    return "".join(filter(str.isprintable, name[:_LONGEST_NAME_SHOWN])).upper()


def split_words(text: str) -> list[str]:
    """Split a piece of a SPICE line at spaces, commas and brackets. An expression in braces stays one word."""
    return _WORD.findall(text)


def split_parameters(text: str) -> tuple[list[str], str]:
    """Split a .subckt or X line, after its first word, into a list of names and the text of its parameters."""
    names, *assignments = _PARAMETERS.split(text, maxsplit=1)
    return split_words(names), "".join(assignments)


def split_assignments(text: str) -> tuple[str, dict[str, str]]:
    """Split off a line's assignments, so that ``n 0 a=1, b={2*a}`` gives "n 0" and ``{"a": "1", "b": "{2*a}"}``."""
    start, *pieces = _ASSIGNED_NAME.split(text)
    values = (value.strip(" ,") for value in pieces[1::2])
    return start.strip(), dict(zip(pieces[::2], values, strict=True))


def read_library(path: Path) -> Subcircuit:
    """Read a SPICE file into a tree of subcircuits, without yet interpreting their elements.

    Parameters
    ----------
    path : Path
        A text file. Its comments may be in any encoding.

    Returns
    -------
    Subcircuit
        The whole file, whose `children` are its top-level subcircuits.

    Raises
    ------
    InputError
        If the file cannot be read, is too large, has undecodable text outside comments, or has no subcircuit.
    """
    library = Subcircuit()
    scope = library
    for statement in _statements(read_text(path, max_bytes=MAX_MODEL_FILE_BYTES, errors="surrogateescape")):
        if _UNDECODED_BYTE.search(statement.text):
            raise InputError(
                f"{path}, line {statement.line}: a letter outside the comments is not UTF-8. Save the file as UTF-8."
            )
        keyword, _, rest = statement.text.partition(" ")
        names, defaults = split_parameters(rest) if keyword == ".subckt" else ([], "")
        if names:
            name, *pins = names
            namesakes = scope.children.setdefault(name, [])
            scope = Subcircuit(
                name=name, line=statement.line, pins=tuple(pins), defaults=defaults, parent=scope
            )
            namesakes.append(scope)
        elif keyword == ".ends":
            scope.closed = True
            scope = scope.parent or library
        elif keyword in (".param", ".params"):
            _define_parameters(scope, Statement(statement.line, rest))
        elif keyword in (".model", ".func") and (named := re.match(r"([^\s(]+)\s*(.*)", rest)):
            scope.define(keyword, named[1], Statement(statement.line, named[2]))
        else:
            scope.body.append(statement)
    if not library.children:
        raise InputError(f"{path} holds no .SUBCKT. Give a SPICE subcircuit as plain, unencrypted text.")
    return library


def _define_parameters(scope: Subcircuit, statement: Statement) -> None:
    """Add the definitions of a .param line, given without its keyword, to a subcircuit."""
    if function := re.fullmatch(r"([a-z_]\w*)(\(.*)", statement.text):
        # ngspice also defines a function this way.
        scope.define(".func", function[1], Statement(statement.line, function[2]))
        return
    start, values = split_assignments(statement.text)
    for name, value in (dict(_NAME_AND_VALUE.findall(start.strip(" ,"))) | values).items():
        scope.define(".param", name, Statement(statement.line, value))


def _statements(text: str) -> Iterator[Statement]:
    """Yield the statements of a SPICE file's text, without comments and with continuation lines joined.

    A whole .control block becomes the one word ".control", without its commands.
    """
    pieces: list[str] = []
    first_line = 0
    in_control = False
    for line_number, raw_line in enumerate(text.split("\n"), start=1):
        uncommented = _COMMENT.split(raw_line, maxsplit=1)[0]
        line = " ".join(uncommented.translate(_PLAIN_LETTERS).lower().split())
        line = _KICAD_NET.sub(r"\1_\2_", line)
        if in_control:
            in_control = not line.startswith(".endc")
        elif line.startswith("+"):
            pieces.append(line[1:].strip())
        elif line and not line.startswith(("*", "$")):
            if pieces:
                yield Statement(first_line, " ".join(pieces))
            in_control = line.startswith(".control")
            first_line = line_number
            pieces = [".control" if in_control else line]
    if pieces:
        yield Statement(first_line, " ".join(pieces))
