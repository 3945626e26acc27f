import json
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import analogmf as amf
from analogmf.board.boardfile import board_from_dict, board_text, board_to_dict, parse_board
from analogmf.board.circuit import build_circuit
from analogmf.board.registry import PRESETS
from analogmf.families.lock_in.description import LOCK_IN

FIXTURES = Path(__file__).parent / "fixtures"
# Written by that commit's `init`, `simulate` and `tune`, the last on synthetic trials. Never write them anew.
# Each .json is the result.json of the board file beside it, without the results.
STORED = FIXTURES / "22ce865"
STORED_NAMES = ["tuned", "calibrated-array", "calibrated-correlator"]
PART_KEYS = [name for name, s in LOCK_IN.settings.items() if s.unit in ("Ω", "F") and s.shape == "one"]


def values_of(board, ending):
    return [p.parameters["value"] for p in build_circuit(board).parts if p.name.endswith(ending)]


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("paper", "multiplier.r_ground", 40e3),
        ("tuned", "integrator.c", 2.2e-6),
        ("array", "smoother.r", 909e3),
    ],
)
def test_version_1_files_always_load(name, key, value):
    board = amf.load_board(FIXTURES / f"{name}-v1.toml")
    assert board.get(key) == value
    assert len(board.frequencies) == 8
    assert not build_circuit(board).notes


def test_a_calibrated_version_1_file_always_loads():
    board = amf.load_board(FIXTURES / "calibrated-v1.toml")
    assert board.get("network.minus", 17.5, 2) == {"O1": 150e3}
    assert not build_circuit(board).notes


def leaves(table, path=()):
    """Map the path of each value in nested tables to that value."""
    if not isinstance(table, dict):
        return {path: table}
    return {place: value for name in table for place, value in leaves(table[name], (*path, name)).items()}


def leaves_of(board):
    return leaves(json.loads(json.dumps(board_to_dict(board))))


def stored_result_board(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))["board"]


@pytest.mark.parametrize("name", STORED_NAMES)
def test_the_board_of_a_stored_result_opens_whole(name):
    stored = stored_result_board(name)
    board = board_from_dict(stored)
    opened = leaves_of(board)
    assert {path: opened.get(path) for path in leaves(stored)} == leaves(stored)
    assert board.get("input.notch") == "none"
    assert not build_circuit(board).notes


@pytest.mark.parametrize("name", STORED_NAMES)
def test_a_stored_board_file_opens_with_the_values_that_its_result_recorded(name):
    path = STORED / f"{name}.toml"
    written = leaves(tomllib.loads(path.read_text(encoding="utf-8")))
    recorded = leaves(stored_result_board(name))
    # A result has numbers where its board file says "auto".
    expected = {key: "auto" if value == "auto" else recorded[key] for key, value in written.items()}
    board = amf.load_board(path)
    opened = leaves_of(board)
    assert {key: opened.get(key) for key in written} == expected
    assert board.get("input.notch") == "none"
    assert not build_circuit(board).notes


def test_a_correlators_file_that_leaves_keys_out_keeps_the_released_values():
    released = amf.load_board(STORED / "calibrated-correlator.toml")
    short = board_from_dict({"format_version": 1, "preset": "correlator"})
    for key in ("layout.stray", "band.r_inverter"):
        assert short.get(key) == released.get(key) != amf.preset("correlator").get(key)
    standalone = board_from_dict({"format_version": 1, "preset": "standalone"})
    assert standalone.get("layout.stray") == amf.preset("standalone").get("layout.stray")


def test_a_value_for_one_channel_leaves_the_others():
    board = amf.preset("tuned", [13, 17.5]).replace(
        {"integrator.r_feedback": "470k", "channel.17.5.integrator.r_feedback": "1M"}
    )
    assert values_of(board, "integrator.sin.r_feedback") == [470e3, 1e6]
    assert (
        values_of(board.replace({"integrator.r_feedback": "220k"}), "integrator.cos.r_feedback")
        == [220e3] * 2
    )


@pytest.mark.parametrize("name", PRESETS)
def test_every_r_and_c_has_a_key_that_changes_it_on_one_channel(name):
    board = amf.preset(name, [13, 17]).replace({"lanes.harmonics": [1, 2]} if name == "array" else {})
    parts = [part for part in build_circuit(board).parts if "value" in part.keys]
    changes = {part.keys["value"]: part.parameters["value"] * 1.01 for part in parts if part.channel == 1}
    after = {part.name: part for part in build_circuit(board.replace(changes)).parts}
    for part in parts:
        assert after[part.name].parameters["value"] == pytest.approx(
            part.parameters["value"] * (1.01 if part.channel == 1 else 1)
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[integrator]\nr_feedbak = "1M"', "'integrator.r_feedbak'. Did you mean 'integrator.r_feedback'"),
        ('[integrater]\nc = "1u"', "Did you mean 'integrator.c'"),
        ('[integrator]\nc = "10k"', "integrator.c: '10k' is out of range"),
        ('[integrator]\nr_in = "1uF"', "integrator.r_in: '1uF' has the wrong unit"),
        ('[integrator]\nr_in = "1m"', "M or meg is mega"),
        ("[integrator]\nr_in = -5", "the nearest is 1 Ω"),
        ("[integrator]\nr_in = 4k7", "need straight quotes"),
        ('[channel.15.integrator]\nc = "1u"', "no such channel"),
        ('[lane.2.integrator]\nc = "1u"', "lanes count from 1 to 1"),
        ("[channel.14.supply]\npositive = 12", "whole board"),
        ('[reference]\nsource = "ofset"', "try 'offset'"),
        ('[channel.14.integrator]\nc = "1u"\n[channel."14.0".integrator]\nC = "2u"', "set twice"),
        ("frequency = [13]", "Did you mean 'frequencies'"),
        ("[supply]\nfrequencies = [13]", "above the first [table]"),
        ("[tolerance]\nresistor = 1", 'written "1%"'),
        ("frequencies = [13, 13]", "twice"),
        (f"frequencies = {list(range(10, 51))}", "limit of 40"),
        ('preset = "tune"', "Did you mean 'tuned'"),
    ],
)
def test_a_mistake_names_the_key_and_the_fix(text, said):
    with pytest.raises(amf.InputError, match=re.escape(said)):
        parse_board(f"format_version = 1\n{text}")


@pytest.mark.parametrize(("text", "said"), [("", "missing"), ("format_version = 2", "upgrade")])
def test_the_format_version_is_checked(text, said):
    with pytest.raises(amf.InputError, match=said):
        parse_board(text)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"generator.r_b": "200k"}, "cannot oscillate"),
        ({"generator.c_timing": "100u"}, "generator.r_a would have to be"),
    ],
)
def test_an_impossible_generator_is_refused(changes, said):
    with pytest.raises(amf.InputError, match=said):
        build_circuit(amf.preset("tuned", [14]).replace(changes))


def test_a_trimmer_at_its_end_is_reported():
    circuit = build_circuit(
        amf.preset("tuned", [14]).replace({"generator.r_a": "47k", "generator.r_b": "47k"})
    )
    assert f"{0.33 / 48e3 / 1e-6:.4g} Hz" in circuit.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "Mön [1].toml"
    path.write_bytes('format_version = 1\r\n[integrator]\r\nc = "4.7 µF"\r\n'.encode(encoding))
    assert amf.load_board(path).get("integrator.c") == 4.7e-6


def test_a_file_in_a_code_page_is_refused(tmp_path):
    path = tmp_path / "board.toml"
    path.write_bytes('format_version = 1\n[integrator]\nc = "4.7 µF"\n'.encode("cp1252"))
    with pytest.raises(amf.InputError, match=r"board\.toml .* 0xB5 .* Save it as UTF-8"):
        amf.load_board(path)


def test_editing_keeps_comments_and_spelling():
    original = (
        "# my board\nformat_version = 1\nfrequencies = [13, 17.5] # lamps\n"
        'integrator.c = "1 µF" # in stock\n[channel.17.5.summer]\nr_in = "12k" # weak lamp\nr_gain = "9k1"\n'
    )
    changes = {
        "channel.17.5.summer.r_in": "15k",
        "summer.r_gain": "10k",
        "integrator.r_in": "47k",
        "channel.13.lane.1.buffer.r_gain": "1k",
    }
    board = parse_board(original).replace(changes)
    text = board_text(board, original)
    assert parse_board(text) == board
    for kept in ("# my board", "# lamps", '"1 µF" # in stock', 'r_in = "15k" # weak lamp'):
        assert kept in text


@st.composite
def boards(draw):
    frequencies = draw(
        st.lists(st.integers(100, 9000).map(lambda n: n / 100), min_size=1, max_size=4, unique=True)
    )
    board = amf.preset(draw(st.sampled_from(list(LOCK_IN.presets))), frequencies)
    for name in draw(st.lists(st.sampled_from(PART_KEYS), max_size=6)):
        setting = LOCK_IN.settings[name]
        prefix = draw(st.sampled_from(["", *(f"channel.{hz}." for hz in frequencies)]))
        prefix *= setting.scope != "board"
        prefix += draw(st.sampled_from(["", "lane.1."])) * (setting.scope == "lane")
        board = board.replace({prefix + name: draw(st.floats(setting.low, setting.high))})
    electrode = draw(st.text(min_size=1, max_size=8).filter(lambda text: text.isprintable() and text.strip()))
    return board.replace({"input.electrodes": [electrode]})


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(boards())
def test_round_trip(board):
    assert parse_board(board_text(board)) == board
    assert board_from_dict(board_to_dict(board)) == board


def test_a_value_for_one_lane_also_replaces_what_a_whole_channel_had():
    board = amf.preset("array", [13, 17]).replace({"channel.13.integrator.c": "2.2u"})
    board = board.replace({"lane.2.integrator.c": "470n"})
    assert [board.get("integrator.c", 13, lane) for lane in (1, 2)] == [2.2e-6, 470e-9]


def test_a_list_may_be_typed_with_its_quotes():
    assert amf.preset("array").replace({"input.electrodes": '["Oz", "O1"]'}).electrodes == ("Oz", "O1")


def test_a_file_pasted_from_a_web_page(tmp_path):
    path = tmp_path / "board.toml"
    path.write_text('format_version\xa0=\xa01\n[integrator]\nc\xa0= "4.7\xa0µF"\n', encoding="utf-8")
    assert amf.load_board(path).get("integrator.c") == 4.7e-6
