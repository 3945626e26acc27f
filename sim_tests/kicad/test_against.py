"""`check --against`, on exports that the tests edit as text."""

import json
import random
import re
from itertools import chain

import pytest

import analogmf as amf
from analogmf.board.circuit import build_circuit
from analogmf.export.against.comparison import find_differences
from analogmf.export.assembly import assemble
from analogmf.export.kicad.netlist import kicad_netlist
from analogmf.export.kicad.reading import parts_of
from analogmf.export.kicad.syntax import parse_tree

BOARD = ("tuned", "--frequencies", "13,17")


@pytest.fixture(scope="module")
def board():
    return amf.preset("tuned", [13, 17])


@pytest.fixture(scope="module")
def fab(board, tmp_path_factory):
    return amf.export_board(board, tmp_path_factory.mktemp("fab")).parent


@pytest.fixture
def differences(board, fab, tmp_path):
    def after(edit):
        text = (fab / "board.net").read_text()
        assert edit(text) != text
        (tmp_path / "edited.net").write_text(edit(text))
        found = amf.check_against(board, tmp_path / "edited.net").differences
        return {(each.kind, each.part, each.matters) for each in found}

    return after


def swapped(reference, a, b):
    other = {a: b, b: a}
    pattern = rf'(\(ref "{reference}"\) \(pin ")({a}|{b})"'
    return lambda text: re.sub(pattern, lambda found: f'{found[1]}{other[found[2]]}"', text)


def valued(reference, value):
    return lambda text: re.sub(rf'(\(ref "{reference}"\) \(value ")[^"]*', rf"\g<1>{value}", text)


def test_an_untouched_export_has_no_difference(cli, fab, tmp_path):
    done = cli("check", *BOARD, "--against", fab / "board.net", "-o", tmp_path)
    assert done.code == 0
    assert json.loads((tmp_path / "result.json").read_text())["differences"] == []


def test_a_changed_resistor_fails_and_names_its_key(cli, fab, tmp_path):
    (tmp_path / "mine.net").write_text(valued("R18", "<b>1M")((fab / "board.net").read_text()))
    done = cli("check", *BOARD, "--against", tmp_path / "mine.net", "-o", tmp_path / "out")
    assert done.code == 1
    assert re.search(r"R18 is <b>1M in the KiCad file, but 732k in the .*integrator.r_feedback\.", done.out)
    assert "<b>1M" not in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("spelling", ["732K", "0.732M", "732000", "732kΩ", "732k0"])
def test_another_spelling_of_a_value_is_the_same(differences, spelling):
    assert differences(valued("R18", spelling)) == set()


def test_swapped_pins_are_both_listed(differences):
    assert differences(swapped("U3", "5", "6")) == {("connection", f"U3 pin {pin}", True) for pin in (5, 6)}


def test_a_resistor_may_be_turned_round_and_an_led_may_not(differences):
    assert differences(swapped("R18", "1", "2")) == {("turned", "R18", False)}
    assert differences(swapped("D1", "1", "2")) == {("connection", f"D1 pin {pin}", True) for pin in (1, 2)}


def test_names_of_nets_and_designators_do_not_change_the_circuit(differences):
    assert differences(lambda text: text.replace('"c1_', '"/mine_')) == set()
    assert differences(lambda text: text.replace('"R18"', '"R900"')) == {("designator", "R18", False)}


def test_an_open_pin_and_a_missing_part_are_listed(differences):
    assert differences(lambda text: re.sub(r'\(node \(ref "U3"\) \(pin "4"\).*?\)(?=\)*\n)', "", text)) == {
        ("connection", "U3 pin 4", True)
    }
    unfitted = '(ref "R18") (property (name "dnp")) (value'
    assert differences(lambda text: text.replace('(ref "R18") (value', unfitted)) == {
        ("missing", "R18", True)
    }


def rewired(text, moves):
    """Move the net of each pad, as (designator, pad), to another pad. Every net gets a name that says nothing."""

    def moved(found):
        reference, pad = moves.get((found[1], int(found[2])), found.groups())
        return f'(ref "{reference}") (pin "{pad}")'

    text = re.sub(r'\(ref "(\w+)"\) \(pin "(\d+)"\)', moved, text)
    return re.sub(r'(\(code "(\d+)"\) \(name ")[^"]*', r"\1Net-\2", text)


# The pads of a quad op-amp's sections: the output, the inverting input and the other input.
QUAD = {"A": (1, 2, 3), "B": (7, 6, 5), "C": (8, 9, 10), "D": (14, 13, 12)}


def in_turn(*labels):
    """The moves that give the work of each section, such as "U3A", to the next, and the last one's to the first."""
    pads = [[(label[:-1], pad) for pad in QUAD[label[-1]]] for label in labels]
    return dict(zip(chain(*pads), chain(*pads[1:], pads[0]), strict=True))


@pytest.mark.parametrize("labels", [("U3A", "U3B"), ("U3A", "U3C", "U3D"), ("U2B", "U3D")])
def test_like_sections_may_change_places(differences, labels):
    assert differences(lambda text: rewired(text, in_turn(*labels))) == {
        ("section", label, False) for label in labels
    }


def test_a_section_takes_its_unique_id_along_to_another_package(differences):
    def moved(text):
        first, second = (
            re.search(rf'(?s)\(comp \(ref "{ic}"\).*?tstamps "([-\w]+)"', text)[1] for ic in ("U2", "U3")
        )
        text = text.replace(first, "another").replace(second, f'{second}" "{first}')
        return rewired(text, in_turn("U2A", "U3B"))

    assert differences(moved) == {("section", "U2A", False), ("section", "U3B", False)}


def test_a_fault_among_swapped_sections_is_named_by_the_files_pins(differences):
    found = differences(lambda text: swapped("U3", "5", "6")(rewired(text, in_turn("U3A", "U3B"))))
    assert {part for _, part, matters in found if matters} == {"U3 pin 5", "U3 pin 6"}


def test_swapping_only_the_outputs_of_two_sections_changes_the_circuit(differences):
    assert any(matters for _, _, matters in differences(swapped("U3", "1", "7")))


def test_every_section_of_a_correlator_may_be_shuffled(tmp_path):
    board = amf.preset("correlator", [13, 17])
    shuffler = random.Random(1)
    moves = {}
    circuit = build_circuit(board)
    packages = {part.reference: part.type.sections for part in circuit.parts}
    for reference, sections in packages.items():
        pads = list(sections.values())
        for old, new in zip(pads, shuffler.sample(pads, len(pads)), strict=True):
            moves |= {(reference, old[pin]): (reference, new[pin]) for pin in old}
    text = kicad_netlist(assemble(circuit).components)
    (tmp_path / "edited.net").write_text(rewired(text, moves))
    edits = amf.check_against(board, tmp_path / "edited.net")
    assert edits.passed and {difference.kind for difference in edits.differences} == {"section"}


@pytest.mark.parametrize(
    "value", ["732k 1%", "732k/0.1%", "732K_1%_0805", "732 kΩ ±1 %, 1/4W", "732k (0,1% 25ppm)", "1% 732k0"]
)
def test_a_rating_beside_the_value_is_harmless(differences, value):
    assert differences(valued("R18", value)) == {("rating", "R18", False)}


@pytest.mark.parametrize("value", ["73k2 1%", "732 1%", "732k DNP", "732k 732k", "732k NTC", "1%"])
def test_a_rating_hides_no_other_value(differences, value):
    assert differences(valued("R18", value)) == {("value", "R18", True)}


@pytest.mark.parametrize(
    ("footprint", "matters"),
    [
        ("Package_DIP:DIP-14_W7.62mm_Socket", False),
        ("Package_DIP:DIP-14_W7.62mm_Socket_LongPads", False),
        ("Package_DIP:DIP-14_W7.62mm_SMDSocket_SmallPads", False),
        ("Package_DIP:DIP-14_W10.16mm", True),
        ("Package_DIP:DIP-16_W7.62mm_Socket", True),
        ("Package_SO:SOIC-14_3.9x8.7mm_P1.27mm", True),
    ],
)
def test_a_socket_is_harmless_and_another_package_is_not(differences, footprint, matters):
    pattern = r'(?s)(\(comp \(ref "U3"\).*?\(footprint ")[^"]*'
    edited = differences(lambda text: re.sub(pattern, rf"\g<1>{footprint}", text, count=1))
    assert edited == {("footprint", "U3", matters)}


def test_a_socket_may_be_a_part_of_its_own(differences):
    def with_socket(text):
        text = re.sub(r'\(node \(ref "U3"\) (\(pin "\d+"\))', r'(node (ref "XU9") \1) \g<0>', text)
        return text.replace("(components", '(components (comp (ref "XU9") (value "DIP-14 socket"))')

    assert differences(with_socket) == {("socket", "XU9", False)}
    assert differences(lambda text: swapped("XU9", "5", "6")(with_socket(text))) == {("added", "XU9", True)}


def test_a_closed_solder_jumper_joins_its_nets_although_it_is_not_populated(differences):
    def with_jumper(footprint):
        def edit(text):
            text = re.sub(r'\(node \(ref "R18"\) (\(pin "\d"\))', r'(node (ref "JP1") \1) \g<0>', text)
            jumper = f'(comp (ref "JP1") (value "Jumper") (footprint "{footprint}") (property (name "dnp")))'
            return text.replace("(components", f"(components {jumper}")

        return differences(edit)

    assert with_jumper("Jumper:SolderJumper-2_P1.3mm_Open_Pad1.0x1.5mm") == set()
    assert with_jumper("Jumper:SolderJumper-2_P1.3mm_Bridged_Pad1.0x1.5mm") == {("added", "JP1", True)}


@pytest.fixture(scope="module")
def head_card():
    """The components of a standalone board's card that has the regulator and the bar of LEDs."""
    cards = assemble(build_circuit(amf.preset("standalone", [13, 17]))).cards.values()
    return next(card for card in cards if any(part.article.value == "MCP1700" for part in card))


def changes_circuit(components, edit):
    text = kicad_netlist(components)
    assert edit(text) != text
    return any(found.matters for found in find_differences(components, parts_of(parse_tree(edit(text)))))


@pytest.mark.parametrize(
    ("exported", "edited", "matters"),
    [
        # By its datasheet, the MCP1700's input is pin 3 of the SOT-23, and pin 2 of the SOT-89.
        (r'(?s)(value "MCP1700".*?)SOT-23', r"\1SOT-89-3", True),
        (r'(?s)(value "MCP1700".*?)SOT-23', r"\1SOT-23_Handsoldering", False),
        (r'(?s)(value "AO3401A".*?)SOT-23', r"\1TO-252-2", True),
        ("R_0805_2012Metric", "R_1206_3216Metric", False),
        ('value "MCP1700"', 'value "MCP1700-5V"', True),
        ('value "250mA"', 'value "250mA 32V"', False),
    ],
)
def test_another_pinout_or_regulator_changes_the_circuit(head_card, exported, edited, matters):
    assert changes_circuit(head_card, lambda text: re.sub(exported, edited, text, count=1)) == matters


def test_two_leds_of_a_bar_may_not_change_places(head_card):
    bar = next(part.reference for part in head_card if part.article.value == "HDSP-4830")
    assert changes_circuit(head_card, swapped(bar, "19", "20"))


def test_many_harmless_edits_do_not_make_a_board_pass_for_one_of_its_cards(board, fab, tmp_path):
    text = re.sub(r'\(ref "([A-Z]+)', r'(ref "\g<1>10', (fab / "board.net").read_text())
    text = re.sub(r'(\(value "[\d.]+[kMnpu]?)"', r'\1 1%"', text)
    (tmp_path / "edited.net").write_text(text)
    edits = amf.check_against(board, tmp_path / "edited.net")
    assert edits.passed and edits.built_as == "one board"


def test_a_card_is_held_against_its_own_parts(board, tmp_path):
    amf.export_board(board, tmp_path, split=True)
    edits = amf.check_against(board, tmp_path / "cards" / "filter1.net")
    assert (edits.built_as, edits.differences) == ("the card filter1", ())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty|not one whole"),
        ("(export (components", "brackets"),
        ("(kicad_sch (version 20211123))", "a schematic"),
        ("(export (components (comp (value 1))))", "incomplete"),
        ("(kicad_pcb)", "no part"),
        ("(" * 100_000, "cannot be read"),
    ],
    ids=lambda each: each[:20],
)
def test_what_is_no_board_or_netlist_is_refused(board, tmp_path, content, cause):
    (tmp_path / "file.net").write_text(content)
    with pytest.raises(amf.InputError, match=cause):
        amf.check_against(board, tmp_path / "file.net")
