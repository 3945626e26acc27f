"""Telling whether a value or a footprint in a KiCad file is the exported one in another spelling."""

import re
from contextlib import suppress
from math import isclose

from analogmf.core.errors import InputError
from analogmf.core.quantities import parse_quantity
from analogmf.export.assembly import Component

# The unit of a component's value, by the letters of its designator.
_VALUE_UNITS = {"R": "Ω", "RN": "Ω", "RV": "Ω", "C": "F", "CN": "F"}
_SEPARATORS = " /_,;|()[]-"
# What people write beside a value to say which part to buy: a tolerance, a limit, a dielectric, a size or a make.
_RATING = re.compile(
    r"""
    (?: (?<![a-z\d.]) | (?=±|\+/?-) )
    (?: (?:±|\+/?-)? \s* (?:1/\d+ | \d+,\d+(?=\s*%) | \d*\.?\d+) \s* (?:% | ppm(?:/°?[ck])? | [mk]?w | k?v(?:dc|ac)?)
      | \d+v\d+ | c[0o]g | np[0o] | [xyz][5-8][prstuv] | 0201 | 0402 | 0603 | 0805 | 1206 | 1210 | 2010 | 2512
      | smd | smt | tht | axial | radial | (?:metal|thin|thick|carbon)?[\ _-]?film | mf | ceramic | mlcc | mk[pst]\d*
      | pp | pps | pet | polyester | polypropylene | electrolytic | tantalum | low[\ _-]?esr | socket(?:ed)?
    )
    (?![a-z\d.])
    """,
    re.IGNORECASE | re.VERBOSE,
)
_VOLTAGE = re.compile(r"\d\s*v", re.IGNORECASE)
# The endings of KiCad's footprints that change the pads' shapes or add a socket, and keep the pads' numbers.
_PAD_STYLE = re.compile(
    r"_(?:(?:SMD)?Socket|LongPads|SmallPads|Pad[\d.]+x[\d.]+mm|Hand_?Solder(?:ing)?)", re.IGNORECASE
)


def is_same_value(component: Component, text: str) -> bool:
    """Tell whether `text` is the component's value, in any spelling, or its manufacturer's part number."""
    article = component.article
    if unit := _VALUE_UNITS.get(component.prefix):
        with suppress(InputError):
            return isclose(parse_quantity(text, unit), parse_quantity(article.value, unit), rel_tol=1e-6)
    accepted = [article.value.lower()]
    if article.order:
        accepted.append(article.order.number.lower())
    return text.strip().lower() in accepted


def without_ratings(component: Component, text: str) -> str:
    """Take the ratings out of a part's value, so that "100n/50V X7R" gives "100n". Any other word stays.

    So does a voltage on a regulator, where it chooses another part.
    """
    if component.prefix == "U" and not component.is_ic and _VOLTAGE.search(text):
        return text
    return _RATING.sub(" ", text).strip(_SEPARATORS)


def joins_its_pads(footprint: str) -> bool:
    """Tell whether a footprint's own copper joins its pads, as that of a net tie or a closed solder jumper does."""
    return bool(re.search("NetTie|Bridged", footprint, re.IGNORECASE))


def without_library(footprint: str) -> str:
    """Return a footprint's name without that of its library."""
    return footprint.rpartition(":")[2]


def is_same_package(exported: str, found: str) -> bool:
    """Tell whether the footprint that was `found` takes the same part as the `exported` one, socketed or not."""
    exported = without_library(exported)
    found = without_library(found)
    if chip_carrier := re.match(r"PLCC-\d+_", exported):
        return found.startswith(chip_carrier[0])
    dual_in_line = re.fullmatch(r"DIP-(\d+)_(W[\d.]+)mm", exported)
    if dual_in_line and found.startswith(f"DIP_Socket-{dual_in_line[1]}_"):
        # A test socket's name lists all the widths that it takes.
        return dual_in_line[2] in found.split("_")
    return _PAD_STYLE.sub("", found) == _PAD_STYLE.sub("", exported)
