import numpy as np
import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.board.registry import PRESETS
from analogmf.engines.spice.deck import deck
from analogmf.engines.spice.session import Job, Session
from analogmf.engines.spice.small_signal import loops
from analogmf.studies.check.stability import stability

RELEASED = {
    f"{stage}.c_compensation": "none" for stage in ("network", "led_driver", "phase_shifter", "summer")
}
RELEASED |= {"outlet.r_series": "none", "layout.track": 0}


@pytest.fixture(scope="module")
def session(ngspice):
    with Session(1) as opened:
        yield opened


def margins(session, board, models=None):
    """By stage, role and cable."""
    found = loops(session, build_circuit(board), models)
    return {
        (loop.amplifiers[0].stage, loop.amplifiers[0].role, loop.cable_f): loop.crossing[0] for loop in found
    }


def test_an_unloaded_follower_has_the_margin_of_its_two_poles(session):
    bare = {"layout.stray": 0, "layout.track": 0, "op470.c_between": 0, "op470.z_out": 1}
    bandwidth, pole = 5.5e6, 8e6
    crossing = pole * np.sqrt(np.sqrt(0.25 + (bandwidth / pole) ** 2) - 0.5)
    found = margins(session, amf.preset("tuned", [13]).replace(bare))
    assert found["reference", "amp", 0] == pytest.approx(90 - np.degrees(np.arctan(crossing / pole)), abs=0.3)


@pytest.mark.parametrize(
    ("name", "changes", "stage", "cable_f", "degrees"),
    [
        ("tuned", {}, "summer", 100e-12, 30),
        ("tuned", {}, "summer", 470e-12, 9),
        ("array", {}, "smoother", 100e-12, 48),
        ("array", {}, "smoother", 470e-12, 16),
        ("array", {}, "smoother", 1e-9, 4),
        ("array", {}, "network", 0, 12),
        ("array", {"network.c_compensation": "10p"}, "network", 0, 65),
        ("tuned", {}, "led_driver", 0, 24),
    ],
)
def test_margins_are_those_known_of_the_makers_model(session, name, changes, stage, cable_f, degrees):
    board = amf.preset(name, [13]).replace({**RELEASED, **changes, "layout.cable": cable_f})
    assert margins(session, board)[stage, "amp", cable_f] == pytest.approx(degrees, abs=10)


@pytest.mark.parametrize(("name", "changes"), [*((name, {}) for name in PRESETS), ("array", RELEASED)])
def test_every_loop_is_within_ten_degrees_of_the_makers_model(session, makers, name, changes):
    board = amf.preset(name, [13, 17]).replace(changes)
    models = makers(TLV6004="tlv6001.lib") if board.family.is_surface_mount else makers(OP470="op470.sub")
    assert margins(session, board) == pytest.approx(margins(session, board, models), abs=10)


@pytest.mark.parametrize(
    ("name", "changes"), [*((name, {}) for name in PRESETS), ("tuned", {"selector.mode": "highest"})]
)
def test_every_preset_passes_with_a_nanofarad_on_each_output(session, name, changes):
    board = amf.preset(name).replace(changes)
    found = margins(session, board)
    # No op-amp of a board that is worn drives a cable.
    assert max(cable_f for *_, cable_f in found) == (0 if board.family.takes_scalp_volts else 1e-9)
    assert min(found.values()) >= 45


@pytest.mark.parametrize("pacing", ["cued", "self-paced"])
def test_the_correlator_is_stable_with_the_stray_of_its_routed_board(session, pacing):
    board = amf.preset("correlator").replace({"selector.pacing": pacing})
    # The most that routing has put on an op-amp's input, which was on the self-paced board.
    assert board.get("layout.stray") > 10e-12
    assert min(margins(session, board).values()) >= 45


def test_the_released_summer_fails_into_a_nanofarad_and_the_fix_mends_it(session):
    board = amf.preset("tuned", [13]).replace({"summer.c_compensation": "none", "outlet.r_series": "none"})
    result = amf.check(board)
    worst = result["stability"].worst
    assert (result.passed, worst.status) == (False, "failure")
    assert "summer" in worst.measured and "1 nF" in worst.measured
    mended = build_circuit(board.replace(worst.fix.changes))
    assert {each.status for each in stability(mended, loops(session, mended))} == {"pass"}


@pytest.mark.parametrize("cable", ["100p", "4.7n"])
def test_a_loop_grows_over_time_just_when_its_margin_is_negative(session, cable):
    board = amf.preset("tuned", [13]).replace({**RELEASED, "layout.cable": cable, "layout.stray": "20p"})
    circuit, farads = build_circuit(board), board.get("layout.cable")
    lines = [
        "Va c1_l1_square_sin 0 pulse(0 1m 20u 1n)",
        "Vb c1_l1_square_cos 0 0",
        f"Ccable c1_out 0 {farads}",
    ]
    lines += ["Cminus c1_summer_minus 0 20p", "Cplus c1_summer_star 0 20p", ".tran 10n 200u"]
    text = deck("ringing", circuit, [part for part in circuit.parts if part.stage == "summer"], lines)
    out = session.run([Job("the summer", text, 200e-6, ["c1_out"])])[0].vectors["c1_out"]
    assert (
        (np.ptp(out[-2000:]) > 0.01)
        == (margins(session, board)["summer", "amp", farads] < 0)
        == (cable == "4.7n")
    )
