"""The sheet's readings against a simulation of what it says to do."""

import re

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.engines.stimulus import Stimulus
from analogmf.export.assembly import assemble
from analogmf.export.bringup import bring_up_steps, settling_s
from analogmf.quantities import parse_quantity
from sim_tests.export.boards import BOARDS, assembled


@pytest.mark.parametrize("name", BOARDS)
def test_every_trimmer_is_turned_once_and_every_test_point_read(name):
    assembly = assembled(name)
    steps = bring_up_steps(assembly)
    trimmers = [part.reference for part in assembly.circuit.parts if part.kind == "TRIMMER"]
    assert sorted(step.trimmer for step in steps if step.trimmer) == sorted(trimmers)
    read = {point for step in steps for point in re.findall(r"TP\d+", step.measure)}
    assert read == set(assembly.legend.test_points.values())
    assert np.isfinite([step.expected for step in steps]).all()


@pytest.mark.parametrize(
    "board",
    [
        BOARDS["paper"](),
        BOARDS["paper"]().replace({"reference.source": "offset"}),
        BOARDS["eight electrodes"](),
    ],
    ids=["paper", "offset sine", "eight electrodes"],
)
def test_readings_are_what_ngspice_gives(ngspice, board):
    assembly = assemble(build_circuit(board))
    circuit, steps = (
        assembly.circuit,
        {step.what.partition(" (")[0]: step for step in bring_up_steps(assembly)},
    )
    (hz,), wait_s = circuit.board.frequencies, max(1.0, np.ceil(settling_s(assembly)))
    volts, _, row = re.match(r"(.*V) peak to peak at \S+ Hz( on in(\d+))?", steps["Gain"].eeg_input).groups()

    # A second grounded, then the tone. Untrimmed offsets make the output depend on the tone's phase,
    # so it is read in two opposite phases.
    reading = round(256 * (wait_s + 0.5))
    sign = np.repeat([0, 1, -1], [256, reading, reading])
    fed = np.zeros((len(circuit.board.electrodes), len(sign)))
    fed[int(row or 1) - 1] = (
        sign * parse_quantity(volts, "V") / 2 * np.sin(2 * np.pi * hz * np.arange(len(sign)) / 256)
    )
    channel = amf.simulate(circuit, Stimulus(fed, 256.0), probe_hz=hz, jobs=1).channels[0]

    rest_v = channel.output_v[128:256].mean()
    # The closed form of the resting level leaves out the mean of an offset sine.
    if board.get("reference.source") != "offset":
        assert steps["Output at rest"].expected == pytest.approx(rest_v, abs=0.01)
    settled_v = channel.output_v[256:].reshape(2, -1)[:, -144:-16].mean()
    assert steps["Gain"].expected == pytest.approx(settled_v - rest_v, rel=0.02)
    buffered_v = 2 * np.sqrt(2) * channel.nodes["l1.eeg"][-256:].std()
    assert steps["Buffered EEG, lane 1"].expected == pytest.approx(buffered_v, rel=0.01)
    assert steps["Frequency"].expected == pytest.approx(channel.oscillator.frequency_hz, rel=1e-3)
    assert min(channel.headroom_v.values()) > 1
