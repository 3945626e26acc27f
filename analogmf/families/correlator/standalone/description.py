"""The description of the standalone device: its stages, the sections of its board file, and its preset."""

from dataclasses import replace
from typing import ClassVar

from analogmf.board.battery import Battery
from analogmf.board.conditions import ConditionOfUse
from analogmf.board.family import Body, Pickup
from analogmf.board.sections import INPUT
from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.core.settings import NONE, Setting, board_section
from analogmf.families.correlator.description import LEADS, SEQUENCE_DEFAULTS, CorrelatorFamily
from analogmf.families.correlator.stages.cycle import CYCLE, FLICKER
from analogmf.families.correlator.stages.front_end import MOST_FILTERS, FrontEnd
from analogmf.families.correlator.stages.integrator import SwitchedIntegrator
from analogmf.families.correlator.stages.noise_level import NoiseLevel
from analogmf.families.correlator.stages.pacing import PACING_KEY, SELF_PACED
from analogmf.families.correlator.stages.patterns import PATTERNS
from analogmf.families.correlator.stages.sums import ELECTRODES
from analogmf.families.correlator.stages.threshold import PlayedThreshold
from analogmf.families.correlator.standalone.conditions import scalp_conditions
from analogmf.families.correlator.standalone.stages.amplifier import ElectrodeAmplifier, FloatingNode
from analogmf.families.correlator.standalone.stages.band import ReferencedBand
from analogmf.families.correlator.standalone.stages.battery import BatterySupply
from analogmf.families.correlator.standalone.stages.bias import Average, BiasDrive
from analogmf.families.correlator.standalone.stages.body import (
    POOR_OHMS,
    SCALP,
    body_of,
    impedances_ohms,
    with_first_electrode,
)
from analogmf.families.correlator.standalone.stages.contacts import Contacts
from analogmf.families.correlator.standalone.stages.front_end import AverageReferenceFrontEnd
from analogmf.families.correlator.standalone.stages.gated_sequencer import GatedSequencer
from analogmf.families.correlator.standalone.stages.lead import LeadProtection
from analogmf.families.correlator.standalone.stages.lead_off import LeadOff
from analogmf.families.correlator.standalone.stages.low_power import (
    CountedDwell,
    LowPowerMidRail,
    LowPowerSelector,
    WornBadSignal,
)
from analogmf.families.correlator.standalone.stages.panel import Lamp, PanelIndicators, StimulusPanel
from analogmf.families.correlator.standalone.stages.pickup import pickup_of
from analogmf.families.correlator.standalone.stages.recorder import RecorderOutputs
from analogmf.families.correlator.standalone.stages.watch_clock import LongWordClock, WatchClock
from analogmf.parts.rails import SINGLE_SUPPLY
from analogmf.stages.kit.graph import Graph
from analogmf.stages.kit.stage import Stage
from analogmf.stages.kit.wiring import Description

# An amplifier gives an electrode's difference from the others, so one electrode alone gives nothing.
_FEWEST_ELECTRODES = 2

_SUPPLY = board_section(
    "supply",
    "The regulated supply, from the battery.",
    Setting("positive", 3.0, "the regulator's output", "V", 2.0, 6.0),
)
_OF_BIO_AMPLIFIERS = {setting.name: setting for setting in INPUT.settings}
_INPUT = board_section(
    "input",
    "The electrodes, and how a recording is brought to volts at the scalp. There is no bio-amplifier.",
    replace(_OF_BIO_AMPLIFIERS["electrodes"], help=f"the electrode on each input, {MOST_FILTERS} at most"),
    LEADS,
    replace(_OF_BIO_AMPLIFIERS["gain"], default=1, help="volts at the scalp for each volt of a recording"),
    Setting(
        "notch", NONE, "the device has no mains notch, since its patterns reject the mains", words=(NONE,)
    ),
    replace(
        _OF_BIO_AMPLIFIERS["limit"], default=1.5, help="largest amplitude of a test tone, before its divider"
    ),
    _OF_BIO_AMPLIFIERS["level"],
    replace(_OF_BIO_AMPLIFIERS["rms"], default="5u", low=1e-7, high=1e-3),
    _OF_BIO_AMPLIFIERS["impedance"],
    replace(
        _OF_BIO_AMPLIFIERS["supply_rejection"],
        default=80,
        help="the first amplifiers' supply rejection in dB, referred to their input; assumed",
    ),
)
_PRESET = {
    "input.electrodes": list(ELECTRODES),
    PACING_KEY: SELF_PACED,
    "integrator.r_in": "33k",
    "noise_level.r_in": "51k",
    "noise_level.r_half_wave": "25.5k",
    "noise_level.r_feedback": "1.5M",
    "noise_level.c_quick": "150n",
    "limits.false_light_margin": 0.01,
    "limits.false_signal": "10%",
    "limits.crosstalk": NONE,
    "limits.detection_time": NONE,
    # Arrays are stocked in E24 values, from 300 Ω (for their power) to 1 MΩ. The times are the correlator's.
    "tolerance.series": "E24",
    "stimulus.r_led": "300",
    "dwell.r": "820k",
    "dwell.c": "680n",
    "dwell.r_reference": "56k",
    "dwell.r_supply": "1M",
    "dwell.r_hysteresis": "330k",
    # The legs' film capacitors are large, which makes the routed tracks on some op-amps' inputs long.
    "layout.stray": "12p",
    # The lamps' ripple on the rail reaches the body through the common, so its low-pass is lower.
    "mid_rail.r": "390k",
    # A micropower op-amp has a higher output impedance, and so needs other snubbers.
    "mid_rail.r_snubber": "1k",
    "mid_rail.c_snubber": "22n",
    "selector.r_snubber": "1k",
    "selector.c_snubber": "22n",
}
_STAGES = (
    BatterySupply,
    LowPowerMidRail,
    LeadProtection,
    FloatingNode,
    ElectrodeAmplifier,
    Average,
    BiasDrive,
    LeadOff,
    ReferencedBand,
    WatchClock,
    LongWordClock,
    GatedSequencer,
    RecorderOutputs,
    PlayedThreshold,
    NoiseLevel,
    WornBadSignal,
    StimulusPanel,
    Lamp,
    SwitchedIntegrator,
    LowPowerSelector,
    CountedDwell,
    Contacts,
    PanelIndicators,
)


class StandaloneFamily(CorrelatorFamily):
    """The correlators that have their own amplifiers, battery and switch contacts, and are worn by a person."""

    front_end: ClassVar[FrontEnd] = AverageReferenceFrontEnd()

    def validate(self, board: Description) -> None:
        """Refuse too few or too many electrodes, an impedance of an unknown one, and what any correlator refuses."""
        super().validate(board)
        count = len(board.electrodes)
        if not _FEWEST_ELECTRODES <= count <= MOST_FILTERS:
            raise InputError(
                f"The standalone device cannot have {count} in input.electrodes, because it amplifies their "
                f"differences and each takes two of a multiplexer's 16 inputs. Name {_FEWEST_ELECTRODES} to "
                f"{MOST_FILTERS} electrodes."
            )
        leads = board.get("input.leads")
        if len(leads) > 1 and len(set(map(str.lower, leads))) == 1:
            raise InputError(
                f"All inputs of the standalone device would get the one electrode {leads[0]}, and it amplifies only "
                "their differences. Use recordings of two or more live electrodes."
            )
        impedances_ohms(board)

    def body(self, graph: Graph[Stage]) -> Body:
        """Return the person who wears the device, as the board file's `[scalp]` describes them."""
        return body_of(graph)

    def conditions(self, board: Description, electrode: int) -> tuple[ConditionOfUse, ...]:
        """Return the hum, and one electrode's offset and impedance."""
        return scalp_conditions(board, electrode)

    def battery(self, graph: Graph[Stage]) -> Battery:
        """Return the device's cells, as the board file's `[cells]` describes them."""
        (stage,) = graph.placed_stages(BatterySupply.name)
        assert isinstance(stage, BatterySupply)
        return stage.battery()

    def pickup(self, graph: Graph[Stage], frequencies_hz: Floats) -> Pickup:
        """Return what the inputs pick up of the LEDs, by the paths that the average reference does not cancel."""
        return pickup_of(graph, frequencies_hz)

    def poor_contact(self, board: Description) -> dict[str, dict[str, float]]:
        """Return the setting that makes the first electrode a poor one."""
        return with_first_electrode(board, POOR_OHMS)


STANDALONE = StandaloneFamily(
    "standalone",
    SINGLE_SUPPLY,
    _STAGES,
    (_SUPPLY, _INPUT, SCALP, CYCLE, FLICKER, PATTERNS),
    {"standalone": _PRESET},
    tuned_stage=SwitchedIntegrator.name,
    front_end_stages=(ElectrodeAmplifier.name, Average.name, BiasDrive.name, ReferencedBand.name),
    procedures="analogmf.families.correlator.standalone.procedures:PROCEDURES",
    is_surface_mount=True,
    uses_arrays=True,
    takes_scalp_volts=True,
    tells_phases_apart=True,
    plays_sequences=True,
    sequence_defaults=SEQUENCE_DEFAULTS,
)
