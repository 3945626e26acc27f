"""The rules on the standalone device's front end, against closed forms."""

import numpy as np
import pytest
from scipy import constants, optimize

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.engines.disturbance import GROUND, LEAD, SUPPLY
from analogmf.engines.spice.deck import deck
from analogmf.engines.spice.session import Job, Session
from analogmf.families.correlator.standalone.rules.front_end import FRONT_END_RULES, hum_v, measure_front_end
from analogmf.families.correlator.standalone.rules.worn import WornFrontEnd, contacts
from analogmf.families.correlator.standalone.stages.body import BodyLoop, body_of
from analogmf.procedures.design_rules import Design
from analogmf.studies.check.coupling import largest_couplings

HZ = 14
FOUR_K_T = 4 * constants.k * 300.15
POOR = {"scalp.impedance.Oz": "500k"}


@pytest.fixture(scope="module")
def session(ngspice):
    with Session(1) as opened:
        yield opened


def built(changes=None):
    return build_circuit(amf.preset("standalone", [HZ]).replace(changes or {}))


def statuses(session, changes):
    design = Design(built(changes), (50, 60))
    runs = measure_front_end(session, design, {})
    return {name: {each.status for each in rule(design, runs)} for name, rule in FRONT_END_RULES.items()}


@pytest.mark.parametrize("first_ohms", [10e3, 500e3])
def test_the_noise_is_that_of_the_resistors_and_the_first_op_amps(session, first_ohms):
    circuit = built({"scalp.impedance.Oz": first_ohms})
    get = circuit.board.get
    spectra = WornFrontEnd(session, circuit).spectra()
    ohms = np.array([first_ohms, *[10e3] * 7]) + get("lead.r_protection") + get("amplifier.r_in")
    # 25 nV/√Hz, with a 1/f corner at 28 Hz.
    powers = FOUR_K_T * ohms * 95 + 25e-9**2 * (95 + 28 * np.log(100 / 5))
    weights = np.eye(8)[0] - 1 / 8
    assert spectra.noise_v == pytest.approx(np.sqrt(weights**2 @ powers), rel=0.03)


@pytest.mark.parametrize("lead_f", [30e-12, 100e-12])
def test_the_hum_with_a_poor_electrode_is_the_closed_forms(session, lead_f):
    circuit = built({**POOR, "scalp.lead_capacitance": lead_f, "tlv6004.c_in": 0})
    spectra = WornFrontEnd(session, circuit).spectra()
    # The closed form has no clamp, whose two diodes add 1.25 pF each at half the supply.
    loop = BodyLoop(built({**POOR, "scalp.lead_capacitance": lead_f + 2.5e-12}).graph)
    for mains_hz in (50, 60):
        inputs_v, _ = loop.hum_v(mains_hz)
        expected_v = abs(inputs_v[0] - np.mean(inputs_v)) / np.sqrt(2)
        assert hum_v(Design(circuit, (mains_hz,)), spectra, mains_hz) == pytest.approx(expected_v, rel=0.03)


def test_the_bias_loop_has_the_closed_forms_margin_with_good_and_poor_electrodes(session):
    ideal = {"tlv6004.c_in": 0, "tlv9044.bandwidth": "100M", "tlv9044.second_pole": "1G"}
    circuit = built(ideal)
    for changes in contacts(circuit).values():
        loop = BodyLoop(built({**ideal, **changes}).graph)
        crossover_hz = optimize.brentq(lambda hz, loop=loop: abs(loop.loop_gain(hz)) - 1, 10, 1e5)
        margin_deg = 180 + np.degrees(np.angle(loop.loop_gain(crossover_hz)))
        found_deg, found_hz = WornFrontEnd(session, circuit, changes=changes).bias_loop().crossing
        assert found_deg == pytest.approx(margin_deg, abs=2)
        assert found_hz == pytest.approx(crossover_hz, rel=0.05)


def test_a_clipped_amplifier_recovers_when_its_feedback_resistor_has_charged_its_leg(session):
    circuit = built()
    get = circuit.board.get
    step = WornFrontEnd(session, circuit).step_response(0.3)
    # The capacitor's voltage must change by the step, less the eighth of it that the floating node follows. It rises
    # towards the voltage between the clipped output and that node, which is near the common.
    share = 0.3 * 7 / 8 / (get("supply.positive") / 2)
    clipped_s = get("amplifier.r_feedback") * get("amplifier.c_in") * -np.log(1 - share)
    assert step.time_s[step.amplified_v[0] > 1.45].max() == pytest.approx(clipped_s, rel=0.1)
    # The second amplifier then recovers from the first one's return.
    assert clipped_s < step.recovery_s < 3 * clipped_s


def test_the_preset_passes(session):
    assert statuses(session, {}) == {name: {"pass"} for name in FRONT_END_RULES}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"lead.r_protection": "4.7M"}, "scalp noise"),
        ({"bias_drive.r_in": "1M", "scalp.mains_current": "1u"}, "poor electrode"),
        ({"amplifier.c_in": "47u"}, "recovery"),
        ({"bias_drive.r_zero": 10}, "bias loop"),
        ({"scalp.bias_impedance": "1000G"}, "bias loop"),
    ],
)
def test_a_bad_value_fails_its_rule(session, changes, rule):
    assert "failure" in statuses(session, changes)[rule]


@pytest.mark.slow
def test_the_makers_op_amp_gives_the_same_noise_and_margin(session, makers):
    models = makers(TLV6004="tlv6001.lib")
    ours, theirs = (WornFrontEnd(session, built(POOR), each) for each in ({}, models))
    assert theirs.spectra().noise_v == pytest.approx(ours.spectra().noise_v, rel=0.05)
    assert theirs.bias_loop().crossing == pytest.approx(ours.bias_loop().crossing, rel=0.05)


def first_filter_v(session, circuit, lines, change=lambda text: text):
    """The size of the first spatial filter's output at HZ, in an AC analysis of the front end and the person."""
    graph = circuit.graph
    body = body_of(graph)
    stages = [*graph.placed_stages("band"), *graph.placed_stages("bias_drive")]
    parts = circuit.parts_of(circuit.feeding(stage.block for stage in stages))
    eeg = [f"Veeg{row} {net} {body.net} 0" for row, net in enumerate(body.scalp_nets)]
    text = change(deck("pickup", circuit, parts, [*body.lines, *eeg, *lines, f".ac lin 1 {HZ} {HZ}"]))
    out = stages[0].outputs[0]
    (result,) = session.run([Job("pickup", text, None, [out, "mid"])])
    return abs(result.vectors[out] - result.vectors["mid"]).item()


def test_the_pickup_of_the_leds_is_what_ngspice_gives_with_a_poor_electrode(session):
    # The op-amps' models reject all of the supply's ripple, and the lead's capacitance stands for the op-amp's too.
    circuit = built({**POOR, "input.supply_rejection": 200, "tlv6004.c_in": 0})
    board = circuit.board
    pickup = board.family.pickup(circuit.graph, np.array([float(HZ)]))
    gain = abs(board.family.front_end.gain(board, HZ))
    ground, supply, lead = (gain * abs((np.eye(8)[0] - 1 / 8) @ each).item() for each in pickup)

    def lifted(text):
        pull_down = circuit.graph.placed_stages("lead")[0].parts["r_pull_down"]
        start = f"{pull_down.label} {pull_down.nets['1']}"
        return text.replace(f"{start} 0 ", f"{start} lifted ").replace("Clead1 in1 0", "Clead1 in1 lifted")

    def rippling(text):
        return text.replace("Vpositive vp 0 ", "Vpositive vp 0 ac 1 dc ")

    assert first_filter_v(session, circuit, ["Vlift lifted 0 dc 0 ac 1"], lifted) == pytest.approx(
        ground, rel=0.03
    )
    assert first_filter_v(session, circuit, ["Ilead 0 in1 dc 0 ac 1"]) == pytest.approx(lead, rel=0.03)
    # The clamp's capacitance is taken at its largest.
    assert 0.7 * supply < first_filter_v(session, circuit, [], rippling) < 1.03 * supply


def test_the_layout_has_limits_which_hold_for_a_poor_electrode():
    limits = largest_couplings(built())
    assert limits == pytest.approx(largest_couplings(built(POOR)))
    assert all(1e-3 < limits[key] < 100 for key in (GROUND, SUPPLY))
    # The current from an LED's lead meets the electrode's impedance.
    assert limits[LEAD] == pytest.approx(2 * largest_couplings(built({"scalp.impedance.Oz": "1M"}))[LEAD])
