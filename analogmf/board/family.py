"""The description of a family of boards: its rails, its stages in order, and so the keys of its board file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analogmf.board import sections
from analogmf.board.battery import Battery
from analogmf.board.conditions import ConditionOfUse
from analogmf.board.cycle import Cycle
from analogmf.board.keys import Key, split_key
from analogmf.board.signal_path import SignalPath, paths_through_linear_stages
from analogmf.core.arrays import Complexes, Floats
from analogmf.core.errors import InputError, nearest
from analogmf.core.settings import AUTO, Section, Setting
from analogmf.parts.capacitor import CAPACITOR
from analogmf.parts.part_type import PartType
from analogmf.parts.rails import Rails
from analogmf.parts.resistor import RESISTOR
from analogmf.parts.trimmer import TRIMMER
from analogmf.stages.kit.graph import Graph
from analogmf.stages.kit.stage import DEPTHS, Stage
from analogmf.stages.kit.wiring import Description


@dataclass(frozen=True)
class Addition:
    """A user-defined circuit stage, such as a notch filter, and where it is inserted among a board's stages.

    Attributes
    ----------
    stage : Stage class
        The stage to add.
    anchor : str
        The name of the stage that it stands next to.
    is_after : bool
        Whether it stands after that stage, and not before it.
    """

    stage: type[Stage]
    anchor: str
    is_after: bool


@dataclass(frozen=True)
class Body:
    """The person who wears a board, as SPICE lines: the electrodes, the leads, and the mains that the body picks up.

    Attributes
    ----------
    net : str
        The net of the body itself.
    scalp_nets : tuple of str
        For each input, the net under its electrode. The EEG is a source from there to `net`.
    lines : tuple of str
        The elements that join those nets to the board's.
    bias_lead : str
        The board's net that drives the body through the bias electrode.
    """

    net: str
    scalp_nets: tuple[str, ...]
    lines: tuple[str, ...]
    bias_lead: str


class Pickup(NamedTuple):
    """How strongly a board's inputs pick up the stimulus LEDs. Each is complex, of shape (electrodes, frequencies).

    Attributes
    ----------
    ground : ndarray
        The volts at the inputs for each volt across the ground return that they share with the LEDs.
    supply : ndarray
        The volts at the inputs for each volt of ripple on the positive supply.
    lead : ndarray
        The volts at the inputs for each ampere into the first electrode's lead.
    """

    ground: Complexes
    supply: Complexes
    lead: Complexes


def supply_gain(board: Description) -> float:
    """Return the voltage gain from ripple on the positive supply to the bio-amplifiers' outputs."""
    return float(board.get("input.gain") * 10 ** (-board.get("input.supply_rejection") / 20))


@dataclass(frozen=True, eq=False)
class Family:
    """A circuit architecture that several boards share, which defines their stages and the settings in their files.

    Its first stages read "electrodes". Each channel ends in an "output", and in an "indicator" that is low while it is
    lit. The methods' defaults describe a board that runs continuously, with channels that do not affect each other.
    A family that differs is a subclass, which overrides those methods.

    Parameters
    ----------
    name : str
        What the family is called.
    rails : Rails
        `DUAL_SUPPLY` or `SINGLE_SUPPLY`.
    own_stages : tuple of Stage classes
        The stages, in the order of wiring.
    own_sections : tuple of Section
        The tables of the board file that belong to no stage. The first is `[supply]`, and `INPUT` is among them.
    presets : mapping
        By each preset's name, its changes to the defaults, as `Board.replace` takes them.
    threshold_key : str
        The setting that holds a channel's threshold in volts, for `tune` to choose.
    tuned_stage : str
        The stage whose values people change most, at which the workbench opens. By default it is the first.
    front_end_stages : tuple of str
        The stages that `conditions` can drive into clipping. The workbench shows their headroom beside its sliders.
    procedures : Procedures, optional
        How its boards are designed, calibrated, tested and brought up. By default, by the general procedures. A
        built-in family gives the text "module:name" instead, so that reading a board file does not load them.
    additions : tuple of Addition
        The registered stages that one board has added.
    is_surface_mount : bool
        Whether resistors and capacitors get surface-mount footprints.
    uses_arrays : bool
        Whether equal surface-mount resistors, or small capacitors, of one stage and one card share arrays of four, and
        diodes with a common cathode share pairs. A stage keeps a part out of them by naming it in `discrete`.
    has_indicators : bool
        Whether its indicators ever light.
    tells_phases_apart : bool
        Whether two of its channels may have one frequency and different phases.
    plays_sequences : bool
        Whether its targets may be binary sequences. Its stages then read them from `wiring.target` or `self.target`.
    sequence_defaults : mapping
        The settings whose defaults differ on a board with sequences, as `Board.replace` takes them.
    when_left_out : mapping
        The earlier values of settings that a preset has changed since a release, by key. A board file that leaves such
        a key out gets the earlier value, so that stored files keep their meaning.
    takes_scalp_volts : bool
        Whether the electrodes plug into the board itself, with no bio-amplifier in front of it. It then has a `body`.
    is_black_box : bool
        Whether the board is one SPICE subcircuit. Only ngspice can then run it, in one deck, and it has no board file.
    notes : tuple of str
        Notes that go with every run of its boards.
    """

    name: str
    rails: Rails
    own_stages: tuple[type[Stage], ...]
    own_sections: tuple[Section, ...]
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    _: KW_ONLY
    threshold_key: str = ""
    tuned_stage: str = ""
    front_end_stages: tuple[str, ...] = ()
    procedures: object = None
    additions: tuple[Addition, ...] = ()
    is_surface_mount: bool = False
    uses_arrays: bool = False
    has_indicators: bool = True
    tells_phases_apart: bool = False
    plays_sequences: bool = False
    sequence_defaults: Mapping[str, Any] = field(default_factory=dict)
    when_left_out: Mapping[str, Any] = field(default_factory=dict)
    takes_scalp_volts: bool = False
    is_black_box: bool = False
    notes: tuple[str, ...] = ()

    def validate(self, board: Description) -> None:
        """Refuse a board whose settings contradict each other. By default, every board is accepted.

        Parameters
        ----------
        board : Board
            A board whose settings have just changed. Each value is already within its own range.

        Raises
        ------
        InputError
            If the settings do not go together.
        """

    def cycle(self, board: Description) -> Cycle | None:
        """Return the timing of a board that makes its selections at fixed intervals.

        Such a board repeats a fixed sequence: the stimulus LEDs flicker while the channels integrate, the winning
        channel's indicator LED lights, and the stimulus LEDs pause.

        Parameters
        ----------
        board : Board
            The board whose settings give the times.

        Returns
        -------
        Cycle or None
            None, the default, for a board that flickers and detects without a break.
        """
        return None

    def loop_s(self, board: Description) -> float | None:
        """Return the time after which a board's stored control signals, and with them its flickers, start again.

        Parameters
        ----------
        board : Board
            The board whose settings give the time.

        Returns
        -------
        float or None
            The seconds. By default it is the length of the `cycle`, and None for a board that plays nothing stored.
        """
        cycle = self.cycle(board)
        return cycle.length_s if cycle else None

    def is_self_paced(self, board: Description) -> bool:
        """Return whether a board is built to stay silent until someone looks, with a threshold that follows the noise.

        Its stages give the signals "following_threshold" and "bad_signal". It is scored by its hits, its reaction time
        and its false selections an hour, and not by its accuracy at a fixed time.

        Parameters
        ----------
        board : Board
            The board, whose settings may choose the mode.

        Returns
        -------
        bool
            False by default.
        """
        return False

    def pacing_changes(self, board: Description, *, is_self_paced: bool) -> Mapping[str, Any]:
        """Return the settings that make a board self-paced or cued, if its family has both modes.

        Parameters
        ----------
        board : Board
            The board, which is in the other mode.
        is_self_paced : bool
            The mode that is wanted.

        Returns
        -------
        mapping
            The changes, as `Board.replace` takes them. By default there are none.

        Raises
        ------
        InputError
            If the board was calibrated for its present mode.
        """
        return {}

    def decides_s(self, board: Description) -> float | None:
        """Return how long after the start of the flicker a board's outputs are read to see which LED it selected.

        Parameters
        ----------
        board : Board
            The board whose settings give the time.

        Returns
        -------
        float or None
            The seconds. By default it is when the flicker ends, `Cycle.stop_s`. It is None for a board that detects
            continuously, and is not reset at the start of each trial.
        """
        cycle = self.cycle(board)
        return cycle.stop_s if cycle else None

    def decision_times_s(self, board: Description, end_s: float) -> Floats | None:
        """Return the times in a simulation at which a board's indicator LEDs are read to see which target it selected.

        Parameters
        ----------
        board : Board
            The board whose settings give the times.
        end_s : float
            The end of the run. Only earlier times are given.

        Returns
        -------
        ndarray of shape (decisions,), or None
            The seconds from the start of the run. None means that the board selects whenever an indicator comes on.
        """
        first_s = self.decides_s(board)
        if first_s is None:
            return None
        if cycle := self.cycle(board):
            return np.arange(first_s, end_s, cycle.length_s)
        return np.array([first_s] if first_s < end_s else [])

    def has_selector(self, board: Description) -> bool:
        """Return whether a board is winner-take-all: only the channel with the highest output can light its indicator.

        Parameters
        ----------
        board : Board
            The board, whose settings may leave out the selector, the stage that picks that channel.

        Returns
        -------
        bool
            False by default.
        """
        return False

    def has_fixed_inputs(self, board: Description) -> bool:
        """Return whether a board's parts are chosen for the electrodes that it names, so that no other can stand in.

        Parameters
        ----------
        board : Board
            The board whose `input.electrodes` might be changed.

        Returns
        -------
        bool
            By default, True if it has more than one electrode.
        """
        return len(board.electrodes) > 1

    def follows_frequency(self, key: str) -> bool:
        """Return whether a setting depends on a channel's flicker frequency, so that a new channel must not inherit it.

        Parameters
        ----------
        key : str
            The section and the setting, such as "generator.r_a".

        Returns
        -------
        bool
            By default, True for a setting whose default is "auto".
        """
        return bool(self.settings[key].default == AUTO)

    def notes_on(self, board: Description) -> list[str]:
        """Return the caveats about a board that are shown to the user with every simulation of it.

        Parameters
        ----------
        board : Board
            The board whose circuit is being built.

        Returns
        -------
        list of str
            Whole sentences for the user. By default they are `notes`, which all boards of this architecture share.
        """
        return list(self.notes)

    def longest_step_s(self, board: Description) -> float | None:
        """Return the longest time step that ngspice may take on a board.

        Parameters
        ----------
        board : Board
            The board that is to be simulated.

        Returns
        -------
        float or None
            The seconds. None, the default, has them worked out from the stages' behaviour.
        """
        return None

    def body(self, graph: Graph[Stage]) -> Body | None:
        """Return the person between the EEG and a board that `takes_scalp_volts`, or None for any other board.

        Parameters
        ----------
        graph : Graph
            The circuit's placed stages.

        Returns
        -------
        Body or None
            By default None, and ngspice then plays the EEG straight into the board's inputs.
        """
        return None

    def conditions(self, board: Description, electrode: int) -> Sequence[ConditionOfUse]:
        """Return the conditions of use, such as hum, for which the workbench has sliders. By default there are none.

        Parameters
        ----------
        board : Board
            Its settings give each condition's present value.
        electrode : int
            The index of the electrode that is meant by a condition of one electrode, such as its impedance.

        Returns
        -------
        sequence of ConditionOfUse
            One for each slider.
        """
        return ()

    def battery(self, graph: Graph[Stage]) -> Battery | None:
        """Return the battery of a board that has its own, or None for one that takes a supply from outside.

        Parameters
        ----------
        graph : Graph
            The board's behavioural model, whose stages have the parts' values.

        Returns
        -------
        Battery or None
            The cells, and the resistance between them and the rail.
        """
        return None

    def pickup(self, graph: Graph[Stage], frequencies_hz: Floats) -> Pickup:
        """Return how strongly a board's inputs pick up the stimulus LEDs through the couplings in `[layout]`.

        By default, ground and supply reach all bio-amplifiers alike, and a current into a lead meets its electrode's
        impedance.

        Parameters
        ----------
        graph : Graph
            The board's placed stages, with their part values.
        frequencies_hz : ndarray, shape (frequencies,)
            The harmonics of an LED's flicker.

        Returns
        -------
        Pickup
        """
        board = graph.board
        everywhere = np.ones((len(board.electrodes), len(frequencies_hz)), complex)
        on_first_lead = np.zeros_like(everywhere)
        on_first_lead[0] = board.get("input.gain") * board.get("input.impedance")
        return Pickup(everywhere, everywhere * complex(supply_gain(board)), on_first_lead)

    def poor_contact(self, board: Description) -> Mapping[str, Any]:
        """Return the settings of the worst contact with the scalp that a board is meant to work with.

        The limits on the layout's couplings hold for that contact.

        Parameters
        ----------
        board : Board
            The board, with the electrodes that its file states.

        Returns
        -------
        mapping
            The changes, as `Board.replace` takes them. By default there are none.
        """
        return {}

    def signal_paths(self, graph: Graph[Stage], band_hz: Sequence[float] = ()) -> list[SignalPath]:
        """Return a board's linear signal paths from the electrodes into its channels, for the design check.

        Noise and coupling are judged along them.

        Parameters
        ----------
        graph : Graph
            The signal graph of one board's circuit.
        band_hz : sequence of float
            The frequencies at which to list a path that passes a whole band, if this kind of board has one.

        Returns
        -------
        list of SignalPath
            By default, one for each channel, as far as its stages are `LinearStage`s.
        """
        return paths_through_linear_stages(graph)

    def level_weights(self, board: Description) -> Floats | None:
        """Return the electrode weights, if the EEG level that a board expects is that of a weighted sum of electrodes.

        That level is the board file's `input.rms`, in RMS volts.

        Parameters
        ----------
        board : Board
            The board whose resistors give the weights.

        Returns
        -------
        ndarray of shape (electrodes,), or None
            None, the default, means that `input.rms` is the level of a single electrode.
        """
        return None

    def input_pattern(self, graph: Graph[Stage], frequency_hz: float, *, is_response: bool) -> Floats:
        """Return the factor by which a simulated input signal, such as a test tone, is scaled on each electrode.

        The factors differ, because a board that subtracts electrodes might cancel a signal that is equal on all.

        Parameters
        ----------
        graph : Graph
            The signal graph of one board's circuit.
        frequency_hz : float
            The source's frequency.
        is_response : bool
            Whether the source is a simulated person's response to the flicker, and not a test signal such as a tone.

        Returns
        -------
        ndarray, shape (electrodes,)
            The factor from the source's volts to each input's. By default, only the first electrode gets it.
        """
        return np.eye(len(graph.board.electrodes))[0]

    def describe_input(self, board: Description, *, is_response: bool) -> str:
        """Return a sentence that tells the user which electrodes a simulated input signal is applied to.

        It describes the factors that `input_pattern` gives.

        Parameters
        ----------
        board : Board
            The board that gets the source.
        is_response : bool
            Whether the source is a simulated person's response to the flicker, and not a test signal such as a tone.

        Returns
        -------
        str
            The sentence. It is empty if there is nothing to say, as for a single electrode.
        """
        return "Only the first electrode gets it." if len(board.electrodes) > 1 else ""

    def synthetic_notes(self, board: Description) -> list[str]:
        """Return the caveats shown to the user when a board is simulated on a synthetic input and not on recorded EEG.

        That input is a test tone, a photodetector that faces a stimulus LED, or a simulated person's EEG.

        Parameters
        ----------
        board : Board
            The board that gets the synthetic source.

        Returns
        -------
        list of str
            Whole sentences for the user. By default there are none.
        """
        return []

    @cached_property
    def stages(self) -> dict[str, type[Stage]]:
        """The classes of a board's circuit stages by name, both built-in and user-defined, in the order of wiring.

        That order does not depend on the order in which the user registered or listed their stages.
        """
        ordered = list(self.own_stages)
        waiting = sorted(self.additions, key=lambda addition: addition.stage.name)
        # An added stage may stand next to another added one, and then has to wait for it.
        while waiting:
            names = [stage.name for stage in ordered]
            ready = [addition for addition in waiting if addition.anchor in names]
            if not ready:
                raise InputError(
                    f"The stage {waiting[0].stage.name!r} was registered next to {waiting[0].anchor!r}, "
                    f"which this board lacks. Register it before or after one of {', '.join(names)}."
                )
            addition = ready[0]
            position = names.index(addition.anchor)
            ordered.insert(position + 1 if addition.is_after else position, addition.stage)
            waiting.remove(addition)
        return {stage.name: stage for stage in ordered}

    @cached_property
    def part_types(self) -> dict[str, PartType]:
        """The types of component that such a board can have, by name: the passives, then the ICs, then the rest."""
        wired = [kind for stage in self.stages.values() for kind in stage.part_types]
        ordered = (RESISTOR, CAPACITOR, TRIMMER, *sorted(wired, key=lambda kind: not kind.is_powered))
        return {kind.name: kind for kind in ordered}

    @cached_property
    def sections(self) -> dict[str, Section]:
        """The TOML sections of the file that describes this kind of board, by name, in the order of writing."""
        kinds = self.part_types.values()
        stage_sections = map(_section_of, self.stages.values())
        model_sections = (
            Section(kind.name.lower(), f"{kind.name} model.", kind.figures) for kind in kinds if kind.figures
        )
        part_spreads = dict.fromkeys(variation.setting for kind in kinds for variation in kind.variations)
        ordered = (
            *self.own_sections,
            *stage_sections,
            sections.LAYOUT,
            sections.NOISE,
            sections.TOLERANCE,
            *model_sections,
            replace(sections.SPREAD, settings=(*sections.SPREAD.settings, *part_spreads)),
            sections.LIMITS,
        )
        return {section.name: section for section in ordered}

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """The default, unit and range of every setting of this kind of board, by its key, such as "integrator.c"."""
        return {
            f"{section.name}.{setting.name}": setting
            for section in self.sections.values()
            for setting in section.settings
        }

    def defaults(self) -> dict[Key, Any]:
        """Return the default value of every setting, before any preset's changes.

        Returns
        -------
        dict of Key to object
            A new dictionary in the form of `Board.settings`, with numbers in SI units.
        """
        return {Key(name): setting.parse(setting.default) for name, setting in self.settings.items()}

    def parse_key(self, text: str) -> tuple[Key, str]:
        """Parse a key as a user typed it, and check that this family has it.

        Parameters
        ----------
        text : str
            Such as "channel.13.integrator.c", or "network.plus.Oz" for one entry of a setting that is a table.

        Returns
        -------
        key : Key
            The key. Whether a board has its channel and its lane is not checked.
        entry : str
            The table's entry, such as "Oz", or an empty string.

        Raises
        ------
        InputError
            If there is no such setting, or it cannot be set for a single channel or lane as the text asks.
        """
        key, entry = split_key(text)
        setting = self.settings.get(key.name)
        if setting is None or (entry and setting.shape != "table"):
            raise self._unknown_key(text, key)
        if key.lane is not None and setting.scope != "lane":
            raise InputError(
                f"{text}: {key.name} cannot be set for a single lane, the circuit for one harmonic. "
                f"Remove 'lane.{key.lane}.' from the key."
            )
        if key.channel is not None and setting.scope == "board":
            raise InputError(
                f"{text}: {key.name} has one value for the whole board, and cannot be set for a single channel. "
                f"Use the key {key.name!r}."
            )
        return key, entry

    def _unknown_key(self, text: str, key: Key) -> InputError:
        # A channel's or a lane's prefix stays in the name only if it is malformed.
        if key.name.startswith(("channel", "lane.")):
            return InputError(
                f"Unknown key {text!r}. For one channel or one lane, write a key as in channel.13.integrator.c, "
                "lane.1.integrator.c or channel.13.lane.1.integrator.c."
            )
        message = f"Unknown key {text!r}. Did you mean {nearest(key.name, self.settings)!r}?"
        section = key.name.partition(".")[0]
        if section not in self.sections:
            message += f" If {section!r} is a stage of your own, register it first."
        return InputError(message)


def _section_of(stage: type[Stage]) -> Section:
    """Return the section of a TOML board file that holds a stage's settings, headed by its docstring's summary."""
    settings = stage.settings
    if DEPTHS[stage.scope] == 0:
        # A stage of the whole board takes no value for a single channel, where that value would do nothing.
        settings = tuple(replace(setting, scope="board") for setting in settings)
    heading = (stage.__doc__ or "").strip().partition("\n")[0]
    return Section(stage.name, heading, tuple(settings))
