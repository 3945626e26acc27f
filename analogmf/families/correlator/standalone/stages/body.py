"""The person who wears the device: the electrodes, their leads, and the mains that the body picks up.

    mains ─► body ─┬─ EEG ─ offset ─ impedance ─┬─ protection ─┬─► amplifier ─► average ─┐
                   │                    lead's capacitance  pull-down                    │
                   └───────── bias electrode ◄── protection ◄──────── bias drive ◄───────┘

ngspice solves this circuit as it stands. The other engines cannot follow a loop, so `BodyLoop` solves it beforehand for
what does not depend on the EEG: each input's DC level and its hum. That holds while no electrode's amplifier clips,
and only roughly once the bias drive does.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogmf.board.family import Body
from analogmf.core.arrays import Complexes, Floats, Number
from analogmf.core.settings import Setting, board_section
from analogmf.signals.primitives import Signal, Wave, clamp
from analogmf.signals.steady import CYCLES, phasors, squeezed
from analogmf.stages.electrodes import electrode_row
from analogmf.stages.kit.graph import Graph
from analogmf.stages.kit.stage import Stage
from analogmf.stages.kit.values import input_net
from analogmf.stages.kit.wiring import Description

# An electrode of this impedance has come off.
OFF_OHMS = 1e12
# The impedance of a poor electrode, such as a dry one in hair. The device is meant to work with one of them.
POOR_OHMS = 500e3
# An impedance of zero is taken as this, which SPICE accepts.
_LEAST_OHMS = 1e-3
_BODY_NET = "body"

SCALP = board_section(
    "scalp",
    "The person: electrodes, leads and mains. All of it is assumed, and none of it is on the board.",
    Setting(
        "impedance",
        {},
        'electrodes that differ from input.impedance, such as { Oz = "500k" }; "1000G" is a lead that is off',
        "Ω",
        0.0,
        OFF_OHMS,
        shape="table",
    ),
    Setting(
        "offsets",
        [0],
        "each electrode's DC offset against the bias electrode; a shorter list is repeated",
        "V",
        -1.0,
        1.0,
        shape="list",
    ),
    Setting("bias_impedance", "10k", "impedance of the bias electrode", "Ω", 0.0, OFF_OHMS),
    Setting(
        "lead_capacitance",
        "30p",
        "from each lead to ground, the amplifier's included",
        "F",
        0.0,
        1e-8,
    ),
    Setting("body_capacitance", "200p", "from the body to the board's ground", "F", 1e-12, 1e-8),
    Setting("mains", 60, "frequency of the mains", "Hz", 40.0, 70.0),
    Setting(
        "mains_current",
        "100n",
        "RMS of the mains current into the body; its hum adds to any that a recording holds",
        "A",
        0.0,
        1e-5,
    ),
)


def impedances_ohms(board: Description) -> Floats:
    """Return the impedance of each input's electrode, of shape (electrodes,)."""
    ohms = np.full(len(board.electrodes), float(board.get("input.impedance")))
    for name, stated_ohms in board.get("scalp.impedance").items():
        ohms[electrode_row(name, board.electrodes, "scalp.impedance")] = stated_ohms
    return np.maximum(ohms, _LEAST_OHMS)


def with_first_electrode(board: Description, ohms: float) -> dict[str, dict[str, float]]:
    """Return the change to a board that raises its first electrode's impedance to `ohms`, and keeps the others'."""
    impedances = impedances_ohms(board)
    impedances[0] = max(impedances[0], ohms)
    return {"scalp.impedance": dict(zip(board.electrodes, impedances.tolist(), strict=True))}


def offsets_v(board: Description) -> Floats:
    """Return the DC offset of each input's electrode, of shape (electrodes,)."""
    return np.resize(board.get("scalp.offsets"), len(board.electrodes)).astype(float)


def with_hum(signal: Signal, board: Description, amplitude_v: Number) -> Signal:
    """Add a sine at the mains frequency to a signal. `amplitude_v` is its complex amplitude, from `BodyLoop.hum_v`."""
    if not board.get("scalp.mains_current"):
        return signal
    # In ngspice the mains current is a sine.
    period_v = np.imag(amplitude_v * np.exp(2j * np.pi * CYCLES))
    return signal + Wave(board.get("scalp.mains"), period_v, rest_v=0.0)


def body_of(graph: Graph[Stage]) -> Body:
    """Write the person between the EEG and a board's inputs as SPICE lines."""
    board = graph.board
    (bias_lead,) = graph.placed_stages("bias_drive")[0].outputs
    amplitude_a = np.sqrt(2) * board.get("scalp.mains_current")
    lines = [
        "* The person: mains into the body, the bias electrode, and each electrode with its lead.",
        f"Imains 0 {_BODY_NET} sin(0 {amplitude_a:.9g} {board.get('scalp.mains'):.9g})",
        f"Cbody {_BODY_NET} 0 {board.get('scalp.body_capacitance'):.9g}",
        f"Rbias_electrode {bias_lead} {_BODY_NET} {max(board.get('scalp.bias_impedance'), _LEAST_OHMS):.9g}",
    ]
    scalp_nets = []
    for row, (ohms, offset_v) in enumerate(zip(impedances_ohms(board), offsets_v(board), strict=True)):
        number = row + 1
        scalp_nets.append(f"scalp{number}")
        lines += [
            f"Velectrode{number} gel{number} scalp{number} {offset_v:.9g}",
            f"Relectrode{number} gel{number} {input_net(row)} {ohms:.9g}",
            f"Clead{number} {input_net(row)} 0 {board.get('scalp.lead_capacitance'):.9g}",
        ]
    return Body(_BODY_NET, tuple(scalp_nets), tuple(lines), bias_lead)


class _Path(NamedTuple):
    """The way from the scalp to one amplifier's input, at one frequency.

    Attributes
    ----------
    gain : complex or ndarray
        The volts at the amplifier's input for each volt at the scalp.
    siemens : complex or ndarray
        The admittance with which it loads the body.
    weight : float or ndarray
        That input's share in the average that the bias drive acts on.
    """

    gain: Number
    siemens: Number
    weight: Number


class BodyLoop:
    """The loop from the body through the amplifiers and the bias drive back to the body, solved as a linear circuit.

    The amplifiers' legs end on one floating node, so their currents add up to zero. The average of their outputs is
    therefore that of their inputs, at every frequency. Each result is a number, or an array of shape (boards,).

    Parameters
    ----------
    graph : Graph
        The placed stages of a standalone device.
    """

    def __init__(self, graph: Graph[Stage]) -> None:
        self._board = graph.board
        self._leads = graph.placed_stages("lead")
        self._amplifiers = graph.placed_stages("amplifier")
        (self._average,) = graph.placed_stages("average")
        (self._drive,) = graph.placed_stages("bias_drive")
        self._bias_ohms = (
            self._drive("r_first") + self._drive("r_second") + self._board.get("scalp.bias_impedance")
        )

    def lead_gains(self) -> list[Number]:
        """Return the share of the EEG that each electrode's impedance lets through to its amplifier."""
        return [np.real(path.gain) for path in self._paths(0.0)]

    def unbalance(self, frequencies_hz: Floats) -> Complexes:
        """Return the false EEG for each volt between the body and ground, of shape (electrodes, frequencies).

        That voltage drives a current through each electrode, into the pull-down and the lead's capacitance.
        """
        return np.array([1 - 1 / path.gain for path in self._paths(frequencies_hz)])

    @cached_property
    def resting_v(self) -> tuple[list[Number], Number]:
        """The DC volts from the common at each amplifier's input, and those at the bias drive's output."""
        drive = self._drive
        paths = [_Path(*map(np.real, path)) for path in self._paths(0.0)]
        offsets = offsets_v(self._board)
        gain = np.real(self._drive_gain(0.0))

        # Here the volts are measured from ground, where the pull-downs end. First comes what each quantity would be
        # with the body at 0 V.
        common_v = drive.vp
        average_v = drive.error(self._average("amp", "offset"))
        drawn_a: Number = 0.0
        for path, offset_v, amplifier in zip(paths, offsets, self._amplifiers, strict=True):
            average_v = average_v + path.weight * (
                path.gain * offset_v + drive.error(amplifier("amp", "offset"))
            )
            drawn_a = drawn_a + path.siemens * offset_v
        undriven_v = (
            common_v + (1 + gain) * drive.error(drive("amp", "offset")) - gain * (average_v - common_v)
        )

        loop_gain = gain * sum(path.weight * path.gain for path in paths)
        loading = 1 + self._bias_ohms * sum(path.siemens for path in paths)
        body_v = (undriven_v - self._bias_ohms * drawn_a) / (loading + loop_gain)
        # With the bias electrode off, the drive runs into a rail, and the body follows the pull-downs.
        drive_v = clamp(undriven_v - loop_gain * body_v - common_v, *drive.swing())
        body_v = (drive_v + common_v - self._bias_ohms * drawn_a) / loading
        inputs_v = [
            path.gain * (body_v + offset_v) - common_v for path, offset_v in zip(paths, offsets, strict=True)
        ]
        return inputs_v, drive_v

    def hum_v(self, frequency_hz: float) -> tuple[list[Number], Number]:
        """Return the hum at each amplifier's input, and the hum that the bias drive would need to give without limits.

        Each is a complex amplitude in volts, against a mains current that is a cosine. What the drive's swing cuts off
        is missing at the body. Only the fundamental of that is counted, since its harmonics lie above the band.
        """
        paths = self._paths(frequency_hz)
        siemens = self._body_siemens(frequency_hz, paths)
        loop_gain = self._loop_gain(frequency_hz, paths)
        drive_to_body = 1 / (self._bias_ohms * siemens)
        body_v = np.sqrt(2) * self._board.get("scalp.mains_current") / siemens / (1 + loop_gain)
        drive_v = -loop_gain * body_v / drive_to_body

        _, resting_drive_v = self.resting_v
        unlimited_v = resting_drive_v + np.real(drive_v * np.exp(2j * np.pi * CYCLES))
        cut_off_v = unlimited_v - clamp(unlimited_v, *self._drive.swing())
        body_v = body_v - drive_to_body * squeezed(phasors(cut_off_v)[1])
        return [body_v * path.gain for path in paths], drive_v

    def loop_gain(self, frequency_hz: float) -> Number:
        """Return the complex gain once around the loop, with op-amps of unlimited bandwidth."""
        return self._loop_gain(frequency_hz, self._paths(frequency_hz))

    def _loop_gain(self, frequency_hz: float, paths: list[_Path]) -> Number:
        average_gain = sum(path.weight * path.gain for path in paths)
        to_body = 1 / (self._bias_ohms * self._body_siemens(frequency_hz, paths))
        return average_gain * self._drive_gain(frequency_hz) * to_body

    def _body_siemens(self, frequency_hz: float, paths: list[_Path]) -> Number:
        """Return the admittance from the body to ground while the bias drive's output is held still."""
        capacitive = 2j * np.pi * frequency_hz * self._board.get("scalp.body_capacitance")
        return capacitive + 1 / self._bias_ohms + sum(path.siemens for path in paths)

    def _drive_gain(self, frequency_hz: float) -> Number:
        """Return the size of the bias drive's inverting gain."""
        drive = self._drive
        capacitive = 2j * np.pi * frequency_hz * drive("c_feedback")
        feedback_siemens = 1 / drive("r_feedback") + capacitive / (1 + capacitive * drive("r_zero"))
        return 1 / (feedback_siemens * drive("r_in"))

    def _paths(self, frequency_hz: Number) -> list[_Path]:
        s = 2j * np.pi * frequency_hz
        averaging_siemens = [1 / self._average(f"r_e{row + 1}") for row in range(len(self._leads))]
        paths = []
        for lead, electrode_ohms, siemens in zip(
            self._leads, impedances_ohms(self._board), averaging_siemens, strict=True
        ):
            behind_protection = lead("r_pull_down") / (lead("r_protection") + lead("r_pull_down"))
            capacitive = s * self._board.get("scalp.lead_capacitance")
            lead_siemens = capacitive + behind_protection / lead("r_pull_down")
            behind_electrode = 1 / (1 + electrode_ohms * lead_siemens)
            weight = siemens / sum(averaging_siemens)
            paths.append(_Path(behind_electrode * behind_protection, behind_electrode * lead_siemens, weight))
        return paths
