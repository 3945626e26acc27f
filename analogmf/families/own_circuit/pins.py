"""Telling from its name what a pin of a user's subcircuit is: a channel's output, a rail or an electrode."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from analogmf.core.errors import InputError
from analogmf.core.targets import listed_targets, parse_targets
from analogmf.eeg.channels.names import is_electrode_name
from analogmf.engines.spice.model_library import shown

EXAMPLE = ".subckt mine Oz out_13 out_17 out_21"
# A channel's pin, such as out_13, lamp_17_5 or out_8_at_90. The groups are its kind, its frequency and its phase.
_CHANNEL_PIN = re.compile(r"(out|lamp)_?(\d+(?:[._]\d+)?)(?:_?hz)?(?:(?:@|_at_)(\d+(?:[._]\d+)?))?")
# An input pin whose name is no electrode's. If it is the only input, it reads Oz.
_GENERIC_INPUT_PIN = re.compile(r"(?:in|vin|v_in|input|eeg)\d*")
# The names that a pin may have for each of the wrapper's nets. A letter before or after tells analog from digital.
_RAILS = {
    "vp": re.compile(
        r"[ad]?v_?(?:cc|dd)_?[adi]?o?\d?|v_?(?:s?p|pos|plus|pp)|(?:v|vs|vcc|vdd)_?\+|\+(?:v|vs|vcc|vdd)"
    ),
    "vn": re.compile(
        r"[ad]?v_?(?:ee|ss)_?[ad]?\d?|v_?(?:s?n|neg|minus|nn)|(?:v|vs|vcc|vee|vss)_?-|-(?:v|vs|vcc|vee|vss)"
    ),
    "0": re.compile(r"0|0v|(?:[adps]|sig)?_?gnd_?(?:[ads]|ref|pwr)?\d?|ground|earth"),
}
# A rail's name that states its voltage, such as +15V, -5VA, 3V3, N12V, 15V_NEG, VCC_5V or V+15.
_STATED_RAIL = re.compile(
    r"(?P<before>[ad]?v(?:cc|dd|ee|ss|s|p|n|pos|neg)?|[pnm]|pos|neg|plus|minus)?_?(?P<sign>[+-])?"
    r"(?P<whole>\d{1,3})(?:[.p](?P<decimals>\d+)|v(?P<after_v>\d+))?(?P<unit>v)?"
    r"_?(?P<after>[+-]|[adpn]|dc|pos|neg)?"
)
_NEGATIVE_MARKS = re.compile(r"-|[nm]|neg|minus|[ad]?v(?:ee|ss|n|neg)")
# Names of a supply or a reference that do not say its voltage.
_UNSTATED_RAIL = re.compile(
    r"""
    [+-](?!in).+                                # +BATT
    | v(?!_?in|_?e[eo]g).*                      # VREF, V15. No scalp position starts with a V.
    | .*\dv\d*(?:_.*)? | [pnm]1[58] | [nm]12    # REF_2V5, P15
    | (?:.*_)? (?:[ad]?v(?:cc|dd|ee|ss|ref)|gnd|d?pwr|power|supply|rail|batt?|battery) (?:[\d_+-].*)?
    | pos | neg | plus | minus | com | common | ref | bias | mid
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Pins:
    """The pins of a user's subcircuit, sorted by what they are. Each keeps its name from the file.

    Attributes
    ----------
    inputs : list of str
        Those for electrodes.
    outputs, indicators : dict of str to str
        Each channel's pin, by rising frequency. A key is the frequency in Hz, with any phase in degrees after an "@",
        such as "17.5" or "8@90".
    rails : dict of str to str
        Those for the supply and ground, each with its net: "vp", "vn" or "0".
    stated_v : dict of str to float
        Those whose names state a voltage, each with that voltage.
    """

    inputs: list[str]
    outputs: dict[str, str]
    indicators: dict[str, str]
    rails: dict[str, str]
    stated_v: dict[str, float]


def sort_pins(names: Sequence[str]) -> Pins:
    """Sort a subcircuit's pins by their names, and raise `InputError` if they do not make a board."""
    if len(set(names)) < len(names):
        raise InputError("the subcircuit names a pin twice. Give each pin once.")
    outputs = _channel_pins(names, "out")
    indicators = _channel_pins(names, "lamp")
    if indicators and indicators.keys() != outputs.keys():
        differing = parse_targets([min(indicators.keys() ^ outputs.keys())])
        raise InputError(
            "the subcircuit's output pins and indicator pins do not pair up: "
            f"{listed_targets(differing)} has only one of the pins out_{differing[0].identifier} and "
            f"lamp_{differing[0].identifier}. Give every output an indicator pin, or give none of them one."
        )
    pins = Pins([], outputs, indicators, {}, {})
    for name in names:
        if _CHANNEL_PIN.fullmatch(label_of(name)):
            continue
        if net := _rail_net(name):
            pins.rails[name] = net
        elif (volts := _stated_v(name)) is not None:
            pins.stated_v[name] = volts
        elif _UNSTATED_RAIL.fullmatch(label_of(name)):
            raise InputError(
                f"the pin {shown(name)} is named like a supply or a reference, but not by its voltage. Name it vp, vn, "
                "gnd or by its voltage, as in +2.5V, or put its source inside the subcircuit."
            )
        else:
            pins.inputs.append(name)
    if not pins.inputs:
        raise InputError(f"the subcircuit has no pin for an electrode. Name one, as in {EXAMPLE}")
    return pins


def label_of(pin: str) -> str:
    """Return a pin's or a node's name without the "/" that KiCad puts before a label, or the $G_ of a global."""
    return pin.removeprefix("/").removeprefix("$g_")


def output_numbers(names: Sequence[str]) -> list[str]:
    """Return the number in the name of each pin that is named as an output, such as "13" for out_13."""
    matches = (_CHANNEL_PIN.fullmatch(label_of(name)) for name in names)
    return [match[2] for match in matches if match and match[1] == "out"]


def is_generic_input(pin: str) -> bool:
    """Return whether a pin is called "in" or the like, and not after an electrode."""
    return _GENERIC_INPUT_PIN.fullmatch(label_of(pin)) is not None


def is_input_name(pin: str) -> bool:
    """Return whether a pin is named as electrodes and inputs are, such as "oz", "ch3" or "in"."""
    return is_generic_input(pin) or (is_electrode_name(label_of(pin)) and not pin.isdigit())


def is_rail_name(node: str) -> bool:
    """Return whether a node's name can only be that of a rail. An amplifier's inputs are often called vp and vn."""
    return label_of(node) not in ("vp", "vn") and (_rail_net(node) is not None or _stated_v(node) is not None)


def is_ground_name(node: str) -> bool:
    """Return whether a node is named as a ground is, such as "0", "gnd" or "agnd"."""
    return _rail_net(node) == "0"


def _rail_net(name: str) -> str | None:
    return next((net for net, pattern in _RAILS.items() if pattern.fullmatch(label_of(name))), None)


def _stated_v(name: str) -> float | None:
    """Return the voltage that a rail's name states, or None for any other name, such as the electrode P3."""
    match = _STATED_RAIL.fullmatch(label_of(name))
    if not match or not (
        match["unit"] or match["after_v"] or (match["sign"] and match["before"] in (None, "v"))
    ):
        return None
    volts = float(f"{match['whole']}.{match['decimals'] or match['after_v'] or 0}")
    marks = filter(None, match.group("before", "sign", "after"))
    return -volts if any(map(_NEGATIVE_MARKS.fullmatch, marks)) else volts


def _channel_pins(names: Sequence[str], kind: str) -> dict[str, str]:
    """Return the output pins (`kind` "out") or the indicator pins ("lamp"), keyed and ordered as `Pins` has them."""
    pins: dict[str, str] = {}
    for pin in names:
        match = _CHANNEL_PIN.fullmatch(label_of(pin))
        if match is None or match[1] != kind:
            continue
        numbers = (float(number.replace("_", ".")) for number in match.group(2, 3) if number)
        spelling = "@".join(f"{number:.12g}" for number in numbers)
        if pins.setdefault(spelling, pin) != pin:
            raise InputError(
                f"two pins of the subcircuit, {pins[spelling]} and {pin}, stand for the same flicker frequency and "
                "phase. Keep only one of them."
            )
    in_order = sorted(pins, key=lambda spelling: [float(number) for number in spelling.split("@")])
    return {spelling: pins[spelling] for spelling in in_order}
