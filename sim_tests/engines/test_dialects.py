"""Circuits as ngspice, LTspice, PSpice and KiCad write them. Each expected voltage follows from Ohm's law."""

import math

import pytest

import analogmf as amf
from analogmf.engines.spice.deck import transient
from analogmf.engines.spice.messages import errors_in
from analogmf.engines.spice.session import Job, Session

pytestmark = pytest.mark.usefixtures("ngspice")
# The start of most circuits: 1 V on A, -2 V on B, and 1 kΩ from the output to ground. The next line is line 7.
START = "Rin Oz 0 1meg\nVa a 0 1\nVb b 0 -2\nRload out_13 0 1k\n"
END_S = 0.1


@pytest.fixture(scope="module")
def session(ngspice):
    with Session(1) as opened:
        yield opened


@pytest.fixture
def load(tmp_path):
    def from_text(body, outside="", pins="Oz out_13", start=START, encoding="utf-8"):
        path = tmp_path / "mine.cir"
        path.write_text(f"A title\n.subckt mine {pins}\n{start}{body}\n.ends\n{outside}\n", encoding=encoding)
        return amf.load_circuit(path)

    return from_text


@pytest.fixture
def final_v(session):
    """Run a loaded circuit with one output as `simulate` does, but in a worker that the tests share."""

    def run(board):
        lines = [
            "test",
            "Vp vp 0 15",
            "Vn vn 0 -15",
            "X1 0 out lit vp vn CIRCUIT",
            transient(END_S, 5e-4),
        ]
        deck = "\n".join([*lines, board.family.part_types["CIRCUIT"].model, ".end", ""])
        [result] = session.run([Job("the test", deck, END_S, ["out"], has_foreign_models=True)])
        assert not result.warnings
        return result.vectors["out"][-1]

    return run


HALF = ".subckt half tap\nR1 {0} tap 500\n.ends"
LEG = ".subckt leg p n {0}\nR1 p n {{top}}\n.ends"
DECAYED = 2 / math.e


@pytest.mark.parametrize(
    ("body", "outside", "volts"),
    [
        # Values and options
        ("R1 a out_13 3k m=3", "", 0.5),
        (".param top=3k\nR1 a out_13 R={top}", "", 0.25),
        (".param top 1k\nR1 a out_13 r = 2 * top + 1k tol=1 pwr=0.1", "", 0.25),
        ("R1 a x 1k5\nR2 x y '2 * 0k5'\nR3 y out_13 499R9\nR4 a 0 1kΩ", "", 0.25),
        ("R1 a out_13 {1k * -V(b)} scale=1", "", 1 / 3),
        ("R1 a out_13 1k TC 10m 0", ".temp 127", 1 / 3),
        ("R1 a out_13 1k warm dtemp=100\n.model warm r(tc1=10m)", "", 1 / 3),
        ("X1 a out_13 leg m=3", LEG.format("top=3k"), 0.5),
        ("G1 0 out_13 a 0 1m m=2\nI1 0 out_13 DC=1m AC=1 m=2", "", 4),
        ("I1 0 x PULSE(0 1m)\nC1 x 0 C={100u*V(a)}\nR1 x 0 1g\nE1 out_13 0 x 0 1", "", 1),
        (".param top 2k + 1k\nR1 a out_13 {top}", "", 0.25),
        (".param unit 1k, top (1 + max(0, unit * 2m)) * unit\nR1 a out_13 {top}", "", 0.25),
        ("M1 out_13 0 a a high\n.model high VDMOS(Vto=-2 Kp=1 mfg=Some Maker pchan)", "", 0),
        # LTspice's parasitics
        ("V1 out_13 0 4 Rser=3k Cpar=1p", "", 1),
        ('C1 a out_13 1p V=50 Irms=0 Rser=1 Lser=0 Rpar=6k m=2 mfg="Some maker" type="X7R"', "", 0.25),
        ("L1 a out_13 1m Ipk=1 Rser=3k Rpar=0 Cpar=0", "", 0.25),
        ("B1 a out_13 R=3k*V(a)", "", 0.25),
        ("D1 a out_13 ideal\nD2 b out_13 ideal\n.model ideal D(Ron=1k Vfwd=0.4)", "", 0.3),
        ("D1 b out_13 zener\n.model zener D(Ron=1k Roff=1G Vfwd=0.6 Vrev=1.5)", "", -0.25),
        # Global nodes
        ("V1 vref 0 3\nX1 out_13 half", ".global vref\n" + HALF.format("vref"), 2),
        ("V1 $G_ref 0 3\nX1 out_13 half", HALF.format("$G_ref"), 2),
        ("X1 out_13 half", ".global top\nV1 raw 0 5\nR1 raw top 1k\nX9 0 o mine\n" + HALF.format("top"), 2),
        # Parameters come from the instance, then the caller, then the file.
        ("X1 a out_13 leg top=3k", ".param top=1k\n" + LEG.format(""), 0.25),
        (".param top=3k\nX1 a out_13 leg", ".param top=1k\n" + LEG.format(""), 0.25),
        (".param unit=5\nX1 a out_13 leg", ".param unit=1k top={3*unit}\n" + LEG.format(""), 0.25),
        (".param r=9k\nD1 a out_13 ideal", ".param r=3k\n.model ideal D(Ron={r})", 0.25),
        ("D1 a out_13 heir", ".model ideal D(Ron=1k Vfwd=0.2)\n.model heir AKO:ideal D(Ron=3k)", 0.2),
        ("X1 a out_13 leg top=3k", LEG.format("other=1\n.param top=1k"), 0.25),
        ("X1 a out_13 leg", LEG.format("top=1k\n.param top=3k"), 0.25),
        # Starting values
        ("C1 out_13 0 100u\n.ic V(out_13)=2", "", DECAYED),
        ("C1 out_13 0 100u", ".ic V(out_13)=2", DECAYED),
        ("C1 out_13 0 100u", "X1 in result mine\n.ic V(result) = {2*1} V(other)=1", DECAYED),
        ("C1 x 0 50u\nR1 x out_13 1k", "X1 in result mine\n.ic V(X1:x)=4", DECAYED),
        ("L1 0 out_13 100 ic=2m", "", DECAYED),
        # Waveforms
        ("V1 out_13 0 PULSE(0 1 0 0 0 80.1m 99.9m)", "", 1),
        ("V1 out_13 0 PULSE(0 1 0 80m 80m 0 160m 0)", "", 0.75),
        ("V1 out_13 0 PWL(0 0 50m 1 +100m 3)", "", 2),
        ("V1 out_13 0 PWL(0 0 40m 4 80m 0) r=0", "", 2),
        ("V1 out_13 0 EXP(2 0 1n 0.1 1 1)", "", DECAYED),
        (".param hz=2.5\nV1 out_13 0 SINE(1 2 hz 0 0 0 0) AC 1 Rser=0", "", 3),
        # Expressions
        ("B1 out_13 0 V=table(V(a), 0,0, 2,6) + table(V(b), 0,-1, {2*1},6)", "", 2),
        ("V1 x 0 PWL(0 0 1 3)\nB1 out_13 0 V=ddt(V(x))", "", 3),
        ("E1 out_13 0 a 0 table=(0 0 2 6)", "", 3),
        ("B1 out_13 0 V=if(0.2*V(a), 1, 2) + (V(a) & 0.1) + (0.1 | V(a)) + inv(V(b)) + !(V(a) > 2)", "", 5),
        ("V1 out_13 0 {int(-2.7) + round(2.5) + hypot(3, 4) + u(1) + uramp(-1) + max({1}, 0)}", "", 8),
        (".param twice(x) = {2*x}\n.func one() {1}\nV1 out_13 0 {twice(1 + one())}", "", 4),
        (".param x=2\nV1 out_13 0 {3*-x + 8*2**-x - -abs(x) + 1/-(x) + 2*-x**2}", "", -10.5),
        ("B1 out_13 0 V=2*--3 + 4*-V(b)**2", "", -10),
        # The currents of elements that are written as others
        ("E1 x 0 value={2*V(a)}\nR1 x 0 1k\nB1 out_13 0 V=1k*I(E1)", "", -2),
        ("B1 x 0 V=2\nR1 x 0 1k\nH1 out_13 0 B1 1k", "", -2),
        ("D1 a 0 ideal\n.model ideal D(Ron=1k Vfwd=0.4)\nB1 out_13 0 V=1k*I(D1)", "", 0.6),
        # Two nodes whose names differ only in how a sign is spelled
        ("R1 a in+ 1k\nR2 in+ out_13 2k\nR3 in_2b 0 1", "", 0.25),
        # KiCad's potentiometer and names, and a node that is named like a failure
        ("ARV1 a out_13 0 __RV1\n.model __RV1 potentiometer( r=4k position=0.5 )", "", 0.25),
        (
            "R1 a Net-(R1-Pad2) 1k\nR2 Net-(R1-Pad2) /error 1k\nR3 /error bus[0] 500\nR4 bus[0] out_13 500",
            "",
            0.25,
        ),
    ],
)
def test_a_form_gives_its_voltage(load, final_v, body, outside, volts):
    assert final_v(load(body, outside)) == pytest.approx(volts, rel=2e-3, abs=1e-6)


def test_ltspices_own_letters_are_read_in_latin_1(load, final_v):
    assert final_v(load("R§top a out_13 1k\nI1 0 out_13 1000µ", encoding="latin-1")) == pytest.approx(1)


@pytest.mark.parametrize(
    ("pin", "volts"),
    {
        "+15V": 15,
        "-12V": -12,
        "+5VA": 5,
        "3V3": 3.3,
        "/+3.3V": 3.3,
        "N9V": -9,
        "VEE_5V": -5,
        "V-5": -5,
        "VPOS": 15,
        "AVDD": 15,
        "+Vs": 15,
        "VS-": -15,
        "VSSA": -15,
        "AGND": 0,
        "GNDREF": 0,
    }.items(),
)
def test_a_rail_gets_the_voltage_that_its_name_says(load, final_v, pin, volts):
    board = load(f"R1 {pin} out_13 1k", pins=f"/Oz out_13 {pin}", start=START.replace("Oz", "/Oz"))
    assert board.electrodes == ("Oz",)
    assert final_v(board) == pytest.approx(volts / 2)


def test_electrodes_that_look_like_rails_stay_electrodes(load):
    assert load("", pins="Oz P3 P10 AVG VEOG out_13").electrodes == ("Oz", "P3", "P10", "AVG", "VEOG")


def test_a_global_pin_gets_the_supply_and_not_the_test_benchs(load, final_v):
    outside = ".global vcc\nV1 vcc 0 5\nX1 in o vcc mine\n" + HALF.format("vcc")
    assert final_v(load("X1 out_13 half", outside, pins="Oz out_13 vcc")) == pytest.approx(10)


def test_an_unused_dual_amplifier_is_not_the_circuit(load):
    dual = ".subckt dual out1 p1 p2 out2\nE1 out1 0 p1 0 1\nE2 out2 0 p2 0 1\n.ends"
    assert load("", dual).frequencies == (13,)


@pytest.mark.parametrize(
    ("body", "outside", "words"),
    [
        ("B1 x 0 V=V(b)**3", "", "line 7: a power drops the sign"),
        ("B1 x 0 V=pow(V(b), 1.5)", "", "LTspice differs"),
        ("B1 x 0 V=V(a) ^ V(b)", "", "exclusive or"),
        ("S1 a x a 0 soft\n.model soft SW(Vh=-0.5)", "", "closes gradually"),
        ("X1 a 0 leg tpo=1", LEG.format("top=1k"), "TPO= has no effect"),
        ("X1 a b leg", ".subckt leg p gnd\nR1 p gnd 1k\n.ends", "line 7: the pin GND is on the node B"),
        ("R1 vcc out_13 1k", "", "VCC is named like a rail"),
        ("", "R9 out_13 0 1k", "line 9: what stands outside MINE"),
        ("", ".lib standard.dio\n.backanno", ".lib was left out"),
        ("", ".tran 1 uic", "starts from the operating point"),
        ("R1 a 0 {r}", ".param r=1\n.param r=2", "line 10: .PARAM R has differing definitions"),
    ],
)
def test_what_is_left_out_or_read_otherwise_elsewhere_gets_a_note(load, body, outside, words):
    assert any(words in note for note in load(body, outside).family.notes)


def test_a_circuit_whose_only_ground_is_no_pin_gets_a_note(load):
    body = "R1 Oz GNDA 1k\nE1 out_13 GNDA Oz GNDA 2"
    [note] = load(body, start="").family.notes
    assert "line 3: GNDA is named like ground, but is no pin" in note
    assert not load(body, start="", pins="Oz out_13 GNDA").family.notes


def test_a_plain_circuit_gets_no_note(load):
    assert not load("B1 x 0 V=V(b)**2 + abs(V(b))**3 + 10**V(a) + V(a)^2", ".tran 1\n.end").family.notes


DOUBLING = "\n".join(f".func f{level + 1}(x) {{f{level}(x) + f{level}(x)}}" for level in range(30))


@pytest.mark.parametrize(
    ("body", "outside", "pins", "words"),
    [
        ("R1 a out17 1k", "", "out_17", "line 2: nothing .* its pin out_17"),
        ("X1 a out_17 open", ".subckt open p n\nR1 p 0 1\n.ends", "out_17", "its pin out_17"),
        ("R1 vref 0 1k", "", "VREF", "line 2: the pin VREF is named like a supply"),
        ("R1 v15 p15 1k", "", "V15 P15", "the pin V15 is named like a supply"),
        (
            "V1 vcc 0 5 Rser=1",
            "",
            "VCC",
            "the pin VCC gets a supply from outside, and another from V1 on line 7",
        ),
        ("V1 agnd -5V 5", "", "-5V AGND", "the pin -5V gets a supply from outside"),
        ("C1 a 0 C={1u*V(a)} IC=1", "", "", "line 7: IC= is not supported on a part whose value varies"),
        ("R1 +batt 0 1k", "", "+BATT", "named like a supply"),
        ("B1 x 0 V=V(typo)", "", "", "line 7: nothing .* node TYPO"),
        (".ic V(typo)=1", "", "", "line 7: nothing .* node TYPO"),
        ("F1 a 0 Vtypo 1", "", "", "line 7: .* no element VTYPO"),
        ("Va x 0 1", "", "", "line 7: VA is already the name of the element on line 4"),
        ("X1 a 0 leg", LEG.format(""), "", "line 10: TOP is neither"),
        ("X1 a 0 leg params: top 3k", LEG.format("top=1k"), "", "line 7: 'TOP 3K' cannot be read"),
        ("R1 a 0 1k foo=2", "", "", "line 7: FOO= is not supported"),
        ("R1 a 0 4,7k", "", "", "line 7: .* one value"),
        ("C1 a 0 bent 1u\n.model bent CAP(VC1=0.1)", "", "", "line 7: VC1 in .MODEL BENT"),
        ("S1 a x a 0 lossy\n.model lossy SW(Vser=0.6)", "", "", "line 7: VSER"),
        ("V1 x 0 SINE(0 1 13 0 0 0 5)", "", "", "line 7: a number of cycles"),
        ("X1 a 0 twice m=2", ".subckt twice p n\nR1 p n 1 m=2\n.ends", "", "line 7: M= is not supported"),
        ("R1 g 0 1", ".global g\nX1 in o mine\nR2 g o 1k", "", "line 11: R2 stands outside MINE"),
        ("", ".if (1)\n.param a=1\n.endif", "", "line 9: '.IF'"),
        ("B1 x 0 V=f30(V(a))", ".func f0(x) {x}\n" + DOUBLING, "", "line 7: .* too long to write out"),
        ("B1 x 0 V=f30(1)", ".func f0(x) {1}\n" + DOUBLING.replace(" + ", " * 0 * "), "", "too long"),
        (f"B1 x 0 V={'pwrs(' * 40}V(a){', 1)' * 40}", "", "", "line 7: .* too long to write out"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_run_faithfully_is_refused_with_its_line(load, body, outside, pins, words):
    with pytest.raises(amf.InputError, match=words):
        load(body, outside, pins=f"Oz out_13 {pins}")


def test_a_node_called_error_is_no_failure():
    assert not errors_in(["x1.error                             0.5", "error   -1.2e-05"])


def test_a_square_wave_keeps_its_mean_and_ngspices_warnings_reach_the_user(load):
    body = """V1 x 0 PULSE(0 1 0 0 0 0.5m 1m)
    R1 x out_13 100k
    C1 out_13 0 1u IC=0.5
    D1 Oz 0 odd
    .model odd D(Is=1n Iave=1 Mystery=2 mfg=Some Maker type=silicon)"""
    run = amf.simulate(load(body, start=""), amf.Tone(13), duration_s=0.3)
    assert run.outputs[0].mean() == pytest.approx(0.5, abs=0.002)
    assert [note for note in run.notes if "ngspice warns" in note] == [
        "ngspice warns: unrecognized parameter (mystery) - ignored, in the model ODD."
    ]
