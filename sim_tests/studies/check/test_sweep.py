"""No resistor or capacitor goes unread: a thousand times or a thousandth of its value must be noticed."""

from functools import cached_property

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.board.keys import split_key
from analogmf.board.registry import PRESETS
from analogmf.core.findings import STATUSES
from analogmf.eeg.synthetic import background_eeg
from analogmf.engines.spice.session import Session
from analogmf.engines.spice.small_signal import loops
from analogmf.engines.stimulus import Stimulus
from analogmf.families.correlator.standalone.rules.signal_rules import WornRuns
from analogmf.procedures.design_rules import Design
from analogmf.studies.check.stability import stability

HZ = 14
RATE_HZ = 512.0
# Parts that no preset populates.
OPTIONS = {
    "selector.mode": "highest",
    "selector.r_snubber": 150,
    "summer.r_shunt": "100k",
    "summer.r_floor": "1M",
    "input.electrodes": ["Oz", "O1"],
    "network.r_feedback": "100k",
    "network.plus": {"Oz": "50k"},
    "network.minus": {"O1": "100k"},
    "network.r_balance": "100k",
}
SELF_PACED = {"selector.pacing": "self-paced"}
# The parts that only a cued standalone device has, and those for one with many channels.
STANDALONE_OPTIONS = {"selector.pacing": "cued", "band.r_snubber": "2k"}
HARMLESS = {
    ("paper", "comparator.r_top", 1e-3): "it only sets the trimmer's range, which still holds the threshold",
    ("correlator", "mid_rail.r_series", 1e-3): "the snubber alone keeps the common stable with a cable on it",
}
# Only ngspice finds these, by the phase margin of an op-amp.
UNSTABLE = {("correlator", "band.r_inverter", 1e3), ("correlator", "outlet.r_series", 1e-3)}


def with_a_pattern_on_every_sum(board):
    """The preset's square waves leave six of the eight sums unused."""
    time_s = board.cycle.middles_s[board.cycle.integrating]
    lines = 2 * (np.arange(len(time_s)) % 8) + (np.sin(2 * np.pi * HZ * time_s) > 0)
    return board.replace({"patterns.steps": "".join(f"{line:x}" for line in lines)})


class Baseline:
    """A board of one channel, with each of its values as built, and what the engines and rules give for it."""

    def __init__(self, name, changes=None):
        self.board = amf.preset(name, [HZ]).replace(changes or {})
        if self.board.cycle:
            self.board = with_a_pattern_on_every_sum(self.board)
        self.circuit = build_circuit(self.board)
        passives = [part for part in self.circuit.parts if "value" in part.parameters]
        self.values = {for_all_places(part.keys["value"]): part.parameters["value"] for part in passives}

    @cached_property
    def stimulus(self):
        """EEG that differs between the inputs, and a tone that lights the indicator and then lets it go."""
        time_s = np.arange(round((1.2 if self.board.cycle else 5) * RATE_HZ)) / RATE_HZ
        eeg = np.array([background_eeg(len(time_s), RATE_HZ, row) for row in range(len(self.circuit.inputs))])
        fade = np.clip(np.minimum(4 * time_s, 3 - time_s), 0, 1)
        tone = 0.07 * fade * (np.sin(2 * np.pi * HZ * time_s) + np.sin(4 * np.pi * HZ * time_s))
        if self.board.family.takes_scalp_volts:
            # Such a board amplifies only what differs between its inputs.
            return Stimulus(2e-6 * eeg + 1e-4 * np.outer(np.eye(len(eeg))[-1], tone), RATE_HZ)
        return Stimulus(0.02 * eeg + tone, RATE_HZ)

    @cached_property
    def run(self):
        return amf.simulate(self.circuit, self.stimulus, "fast", jobs=1)

    @cached_property
    def severities(self):
        return severities(self.circuit)

    def unnoticed(self, keys):
        return {(key, factor) for key in keys for factor in (1e3, 1e-3) if not self._notices(key, factor)}

    def _notices(self, key, factor):
        try:
            circuit = build_circuit(self.board.replace({key: factor * self.values[key]}))
        except amf.InputError:
            return True
        return self._trips_a_rule(circuit) or self._moves_an_output(circuit)

    def _trips_a_rule(self, circuit):
        return any(severity > self.severities[rule] for rule, severity in severities(circuit).items())

    def _moves_an_output(self, circuit):
        run = amf.simulate(circuit, self.stimulus, "fast", jobs=1)
        moved_v = abs(run.outputs - self.run.outputs).max()
        switched_s = np.sum(run.indicators != self.run.indicators) / RATE_HZ
        return moved_v > 0.02 * abs(self.run.outputs).max() or switched_s > 0.02


def severities(circuit):
    """Each rule's status, and then its number of faults, since a preset may draw a warning already."""
    outcomes = amf.check(circuit, spice=False).outcomes
    return {each.rule: (STATUSES.index(each.status), len(each.faults)) for each in outcomes}


def for_all_places(text):
    """Drop a key's channel and lane, and keep the entry of a table."""
    key, entry = split_key(text)
    return f"{key.name}.{entry}" if entry else key.name


def faults_in_ngspice(session, circuit):
    """The standalone device's rules that need ngspice but no run of the whole board, if they do not pass."""
    design = Design(circuit, (60,))
    readings = {"stability": stability(circuit, loops(session, circuit))}
    readings |= WornRuns.measure(session, design, {}).readings(design)
    return {rule for rule, found in readings.items() if any(each.status != "pass" for each in found)}


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, STANDALONE_OPTIONS])
def test_every_value_of_the_standalone_device_moves_an_output_or_trips_a_rule(ngspice, changes):
    baseline = Baseline("standalone", changes)
    keys = baseline.values.keys() - (Baseline("standalone").values.keys() if changes else set())
    unnoticed = set()
    with Session(1) as session:
        assert faults_in_ngspice(session, baseline.circuit) == set()
        for key, factor in baseline.unnoticed(keys):
            circuit = build_circuit(baseline.board.replace({key: factor * baseline.values[key]}))
            if not faults_in_ngspice(session, circuit):
                unnoticed.add((key, factor))
    listed = {(key, factor) for preset, key, factor in HARMLESS if preset == "standalone" and key in keys}
    assert unnoticed == listed


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name == "array" else [])
        for name in PRESETS
        if name != "standalone"
    ],
)
def test_every_value_of_a_preset_moves_an_output_or_trips_a_rule(name):
    baseline = Baseline(name)
    listed = {(key, factor) for preset, key, factor in (*HARMLESS, *UNSTABLE) if preset == name}
    assert baseline.unnoticed(baseline.values) == listed


@pytest.mark.slow
def test_so_does_every_value_of_a_self_paced_correlator():
    baseline = Baseline("correlator", SELF_PACED)
    # The spatial filters are the same in both modes, and a cued board's pattern reads all of them.
    keys = [key for key in baseline.values if not key.startswith("sums.")]
    listed = {(key, factor) for preset, key, factor in (*HARMLESS, *UNSTABLE) if preset == "correlator"}
    # A comparator has no loop that a cable could upset, so this resistor only guards against a shorted header.
    listed.add(("bad_signal.r_series", 1e-3))
    assert baseline.unnoticed(keys) == listed


def test_so_does_every_value_that_no_preset_populates():
    baseline = Baseline("tuned", OPTIONS)
    assert baseline.unnoticed(baseline.values.keys() - Baseline("array").values.keys()) == set()


@pytest.mark.parametrize(("name", "key", "factor"), sorted(UNSTABLE))
def test_a_value_that_only_ngspice_reads_fails_on_stability(ngspice, name, key, factor):
    board = amf.preset(name, [HZ]).replace({"sums.count": 1})
    circuit = build_circuit(board.replace({key: factor * board.get(key)}))
    with Session(1) as session:
        assert "failure" in {reading.status for reading in stability(circuit, loops(session, circuit))}


def test_the_sweep_reaches_every_resistor_and_capacitor_of_every_stage():
    baselines = [*map(Baseline, PRESETS), Baseline("tuned", OPTIONS), Baseline("correlator", SELF_PACED)]
    baselines.append(Baseline("standalone", STANDALONE_OPTIONS))
    swept = {
        (baseline.board.family.name, split_key(key)[0].name)
        for baseline in baselines
        for key in baseline.values
    }
    declared = {
        (family.name, f"{name}.{setting.name}")
        for family in (baseline.board.family for baseline in baselines)
        for name, stage in family.stages.items()
        for setting in stage.settings
        if setting.unit in ("Ω", "F")
    }
    # A cell's resistance is no part. The crystal, which only a large device has, is swept on the correlator.
    elsewhere = ("cells.resistance", "clock.r_bias", "clock.r_drive", "clock.c_load")
    assert swept == declared - {("standalone", key) for key in elsewhere}
