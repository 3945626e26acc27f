"""Loading a maker's macro-model in place of a built-in one: the wanted subcircuit and what it depends on."""

import re
from difflib import get_close_matches
from pathlib import Path

from analogmf.board.families.registry import PART_TYPES
from analogmf.engines.spice.deck import MacroModel
from analogmf.engines.spice.model_expressions import Unsupported, plain_name
from analogmf.engines.spice.model_library import Subcircuit, read_library
from analogmf.engines.spice.model_lines import Rewriter
from analogmf.errors import InputError
from analogmf.limits import MAX_MODEL_ELEMENTS, refuse_above
from analogmf.parts.part_type import ModelTest

# They steer a simulator and describe no part, so they are left out, with a note.
_IGNORED = (".control", ".option", ".options", ".opt", ".probe", ".print", ".plot", ".nodeset", ".ic", ".op")
_MOST_LISTED = 8


def load_model(part: str, path: str | Path, *, subcircuit: str | None = None) -> MacroModel:
    """The model of the op-amp or multiplier `part` in a PSpice-style file, for the `models` of a run.

    `subcircuit` names it where the file holds several candidates.
    """
    kind, path = replaceable_part(part), Path(path)
    library = read_library(path)
    wanted = _named(library, path, subcircuit) if subcircuit else _likeliest(library, path, kind)
    if len(wanted.pins) != len(PART_TYPES[kind].pins):
        raise InputError(
            f"{path}, line {wanted.line}: {_shown(wanted.name)} has {len(wanted.pins)} pins, and an {kind} model "
            f"needs {len(PART_TYPES[kind].pins)}: {model_tests()[kind].pin_order}. "
            "Name another subcircuit, or wrap it in one with these pins."
        )
    extract = _Extract(path, f"maker_{kind.lower()}")
    try:
        name = extract.take(wanted)
    except RecursionError:
        raise InputError(f"{path} nests its definitions too deeply. Flatten the model.") from None
    source = f"{_shown(wanted.name)} of {path.name}"
    return MacroModel(name, "\n".join(extract.lines), source, tuple(extract.notes))


def model_tests() -> dict[str, ModelTest]:
    """Of the parts that take a maker's model."""
    return {name: kind.model_test for name, kind in sorted(PART_TYPES.items()) if kind.model_test}


def replaceable_part(typed: str) -> str:
    kind = _bare(typed).upper()
    if kind not in model_tests():
        raise InputError(f"{typed!r} takes no maker's model. Name {' or '.join(model_tests())}.")
    return kind


def _bare(name: str) -> str:
    """In lower case, without punctuation or a maker's suffix such as "/AD"."""
    return re.sub(r"[^a-z0-9]", "", name.lower().partition("/")[0])


def _shown(name: str) -> str:
    return "".join(filter(str.isprintable, name[:60])).upper()


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(_shown, names[:_MOST_LISTED])) + more


def _named(library: Subcircuit, path: Path, name: str) -> Subcircuit:
    wanted = name.strip().lower()
    if wanted not in library.children:
        near = get_close_matches(wanted, library.children, _MOST_LISTED, cutoff=0.0)
        raise InputError(f"{path} has no subcircuit {name!r}. The nearest names are {_listed(near)}.")
    return _only(library.children[wanted], path)


def _only(namesakes: list[Subcircuit], path: Path) -> Subcircuit:
    def content(one: Subcircuit) -> tuple[object, ...]:
        return one.pins, one.defaults, [s.text for s in (*one.body, *one.definitions.values())]

    first = namesakes[0]
    if other := next((one for one in namesakes[1:] if content(one) != content(first)), None):
        raise InputError(
            f"{path} defines {_shown(first.name)} twice, on lines {first.line} and {other.line}. Remove one."
        )
    return first


def _likeliest(library: Subcircuit, path: Path, kind: str) -> Subcircuit:
    """The part's own name, else a grade of it, else the file's only subcircuit that no other uses."""
    names, part = list(library.children), kind.lower()
    fitting = [name for name in names if len(library.children[name][0].pins) == len(PART_TYPES[kind].pins)]
    statements = (line.text for namesakes in library.children.values() for line in namesakes[0].body)
    used = {word for text in statements if text.startswith("x") for word in text.split()[1:]}
    outermost = [name for name in names if name not in used]
    candidates = (
        [name for name in fitting if _bare(name) == part]
        or [name for name in fitting if re.search(rf"{part}(?!\d)", _bare(name))]
        or [name for name in names if _bare(name) == part]
        or outermost
        or names
    )
    if len(candidates) > 1:
        raise InputError(
            f"{path} does not show which subcircuit is the {kind}: it has {_listed(candidates)}. "
            f"Name one, as in --model {kind}={path}:{_shown(candidates[0])}"
        )
    return _only(library.children[candidates[0]], path)


class _Extract:
    """Subcircuits in the deck's own words, each after those that it uses."""

    def __init__(self, path: Path, prefix: str) -> None:
        self._path, self._prefix = path, prefix
        self._names: dict[Subcircuit, str] = {}
        self._elements: dict[Subcircuit, int] = {}
        self.lines: list[str] = []
        self.notes: list[str] = []

    def take(self, subcircuit: Subcircuit) -> str:
        if subcircuit in self._names:
            if subcircuit not in self._elements:
                raise Unsupported(f"{_shown(subcircuit.name)} contains itself")
            return self._names[subcircuit]
        name = f"{self._prefix}_{len(self._names)}_{plain_name(subcircuit.name)[:40]}"
        self._names[subcircuit] = name
        used: list[Subcircuit] = []

        def call(called: str, pins: int) -> str:
            used.append(self._find(subcircuit, called, pins))
            return self.take(used[-1])

        rewriter, line, body = Rewriter(subcircuit, name, call), subcircuit.line, []
        try:
            if not subcircuit.closed:
                raise Unsupported(f"{_shown(subcircuit.name)} has no .ENDS, so the file may be cut short")
            heading = rewriter.heading()
            for statement in subcircuit.body:
                line = statement.line
                if statement.keyword in _IGNORED:
                    self.notes.append(f"{self._path.name}, line {line}: {statement.keyword} was left out.")
                else:
                    body.append(rewriter.line(statement))
            if not body:
                raise Unsupported(f"{_shown(subcircuit.name)} is empty")
        except Unsupported as error:
            raise InputError(
                f"{self._path}, line {line}: {error}. Mend the line, or put what it needs into this file."
            ) from None
        self._elements[subcircuit] = elements = len(body) + sum(self._elements[one] for one in used)
        refuse_above(elements, MAX_MODEL_ELEMENTS, f"elements in {self._path}", "Use a simpler model.")
        self.lines += [f".subckt {name} {heading}", *rewriter.definitions.values(), *body, f".ends {name}"]
        return name

    def _find(self, caller: Subcircuit, name: str, pins: int) -> Subcircuit:
        namesakes = next((scope.children[name] for scope in caller.scopes() if name in scope.children), None)
        if namesakes is None:
            raise Unsupported(f"the file has no subcircuit {_shown(name)}")
        found = _only(namesakes, self._path)
        if len(found.pins) != pins:
            raise Unsupported(f"{_shown(name)} has {len(found.pins)} pins, not {pins}")
        return found
