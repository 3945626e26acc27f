"""The standalone device's amplifiers and the person who wears it, against closed forms and ngspice."""

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.engines.stimulus import Stimulus, recorded_stimulus

RATE_HZ = 1024
TIME_S = np.arange(RATE_HZ // 2 + 1) / RATE_HZ
ENGINES = ["ideal", "fast", "spice"]
ELECTRODES = ["Oz", "O1", "O2", "POz"]


def device(**changes):
    return amf.preset("standalone", "10").replace({"input.electrodes": ELECTRODES, **changes})


def nodes_on(board, volts, engine):
    stimulus = Stimulus(volts + np.zeros((len(ELECTRODES), len(TIME_S))), RATE_HZ)
    return amf.simulate(board, stimulus, engine, probe_hz=10).channels[0].nodes


def phasor(volts, hz):
    """Return a sine's complex amplitude in the last quarter second, which holds whole periods of every test tone."""
    last = slice(-RATE_HZ // 4, None)
    return 2j * np.mean(volts[last] * np.exp(-2j * np.pi * hz * TIME_S[last]))


def both_amplifiers(hz):
    s = 2j * np.pi * hz
    feedback_over_leg = 1 / (1 / 1e6 + s * 6.8e-9) / (5.1e3 + 1 / (s * 2.2e-6))
    return (1 + feedback_over_leg) * feedback_over_leg


@pytest.mark.parametrize("engine", ENGINES)
def test_each_output_is_its_electrode_less_the_average(engine):
    on_first = np.eye(4)[0, :, None] * 10e-6 * np.sin(2 * np.pi * 12 * TIME_S)
    nodes = nodes_on(device(), on_first, engine)
    wanted = 10e-6 * both_amplifiers(12)
    assert phasor(nodes["band.e1.pos"], 12) == pytest.approx(0.75 * wanted, rel=0.02)
    assert phasor(nodes["band.e2.pos"], 12) == pytest.approx(-0.25 * wanted, rel=0.02)


def test_what_all_electrodes_share_is_not_amplified_even_by_unequal_parts():
    circuit = build_circuit(device())
    numbers = circuit.numbers()
    numbers["amplifier.e1.c_in.value"] *= 1.2
    numbers["band.e2.r_in.value"] *= 1.2
    nodes = nodes_on(circuit.with_numbers(numbers), 1e-3 * np.sin(2 * np.pi * 12 * TIME_S), "spice")
    assert max(abs(phasor(nodes[f"band.e{number}.pos"], 12)) for number in (1, 2)) < 1e-3


@pytest.mark.parametrize("engine", ENGINES)
def test_offsets_pass_the_first_amplifier_at_a_gain_of_one_and_stop_there(engine):
    nodes = nodes_on(
        device(**{"scalp.offsets": [0.3, -0.3, 0.3, 0.3], "scalp.mains_current": 0}), 0.0, engine
    )
    # The bias drive moves the body until the average is at the common.
    assert nodes["amplifier.e1.out"] == pytest.approx(0.15, abs=0.005)
    assert nodes["amplifier.e2.out"] == pytest.approx(-0.45, abs=0.005)
    assert abs(nodes["band.e2.pos"]).max() < 0.01


@pytest.mark.parametrize("engine", ["fast", "spice"])
def test_a_poor_electrode_turns_the_body_s_hum_into_a_difference(engine):
    s = 2j * np.pi * 60
    drive_gain = 1 / (1 / 120e3 + 1 / (3.9e3 + 1 / (s * 22e-9))) / 1.5e3
    body_v = np.sqrt(2) * 100e-9 * (2 * 169e3 + 10e3) / (1 + drive_gain)
    # The extra impedance forms a divider with the lead's capacitance and the pull-down.
    lost_share = 490e3 * (s * 30e-12 + 1 / 100e6)
    nodes = nodes_on(device(**{"scalp.impedance.oz": "500k"}), 0.0, engine)
    wanted = -0.75 * body_v * lost_share * both_amplifiers(60)
    assert phasor(nodes["band.e1.pos"], 60) == pytest.approx(wanted, rel=0.08)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_hum_that_all_inputs_share_reaches_the_multiplexers_at_a_gain_of_one(engine):
    s = 2j * np.pi * 60
    drive_gain = 1 / (1 / 120e3 + 1 / (3.9e3 + 1 / (s * 22e-9))) / 1.5e3
    body_v = np.sqrt(2) * 1e-6 * (2 * 169e3 + 10e3) / (1 + drive_gain)
    nodes = nodes_on(device(**{"scalp.mains_current": "1u"}), 0.0, engine)
    assert phasor(nodes["average.out"], 60) == pytest.approx(body_v, rel=0.05)
    assert phasor(nodes["bias.drive.out"], 60) == pytest.approx(-drive_gain * body_v, rel=0.05)
    # The loaded follower lags by a few ten-thousandths, which the band-pass amplifies.
    assert phasor(nodes["band.e1.neg"], 60) == pytest.approx(body_v, rel=0.1)


def test_hum_beyond_the_bias_drives_swing_grows_as_in_ngspice_and_fails_a_rule():
    # The drive's 1.49 V through 348k take up 3.03 µA RMS.
    assert amf.check(device(**{"scalp.mains_current": "2u"}), spice=False)["bias drive"].status == "pass"
    board = device(**{"scalp.mains_current": "5u"})
    assert amf.check(board, spice=False)["bias drive"].status == "failure"
    fast_v, spice_v = (
        phasor(nodes_on(board, 0.0, engine)["average.out"], 60) for engine in ("fast", "spice")
    )
    assert abs(spice_v) > 0.5
    assert abs(fast_v) == pytest.approx(abs(spice_v), rel=0.15)


@pytest.mark.parametrize("engine", ["fast", "spice"])
@pytest.mark.parametrize(
    ("changes", "off"),
    [({}, []), ({"scalp.impedance.O1": "1000G"}, [2]), ({"scalp.bias_impedance": "1000G"}, [1, 2, 3, 4])],
)
def test_a_lead_that_is_off_falls_to_ground_and_is_a_bad_signal(changes, off, engine):
    board = device(**changes, **{"scalp.mains_current": 0})
    traces = amf.simulate(board, Stimulus(np.zeros((4, RATE_HZ // 8)), RATE_HZ), engine, probe_hz=10)
    nodes = traces.channels[0].nodes
    assert [number for number in (1, 2, 3, 4) if nodes[f"amplifier.e{number}.out"][-1] < -1.2] == off
    assert (traces.monitors["bad_signal"][-1] > 0) == bool(off)


def test_a_recording_reaches_the_board_unfiltered():
    time_s = np.arange(4 * 512) / 512
    drift_and_hum = 1e-3 * time_s + 100e-6 * np.sin(2 * np.pi * 60 * time_s)
    eeg = 5e-6 * np.random.default_rng(0).standard_normal((4, len(time_s)))
    recording = amf.Recording(0.02 + drift_and_hum + eeg, 512, tuple(ELECTRODES))
    stimulus = recorded_stimulus(device(**{"input.level": "gain"}), recording)
    assert stimulus.volts == pytest.approx(drift_and_hum + eeg - eeg[:, :1], abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"input.electrodes": ["Oz"]}, "Name 2 to 8 electrodes"),
        ({"input.electrodes": list("ABCDEFGHI")}, "Name 2 to 8 electrodes"),
        ({"scalp.impedance.Cz": "1M"}, "names the electrode 'Cz'"),
        ({"input.leads": ["Oz"] * 4}, "the one electrode Oz"),
        ({"input.notch": 50}, "not one of this setting's choices"),
    ],
)
def test_what_the_device_cannot_be_is_refused(changes, message):
    with pytest.raises(amf.InputError, match=message):
        device(**changes)


def test_raw_eeg_with_strong_hum_needs_no_filter_in_software(recorded):
    raw = amf.load_dataset(recorded("openvep4"), "1=8,2=10,3=12,4=15", "0.14:1.14", rate_hz=250, unit="uV")
    comparison = amf.compare(raw, detectors="standalone", budget=False, jobs=1)
    assert comparison.detectors["standalone"].lamp_accuracy >= 0.92
    assert not [note for note in comparison.notes if "clip" in note]
