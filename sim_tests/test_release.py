"""Boards give what they gave in the first release."""

import pytest

from benchmarks.release import BOARDS, agreement


@pytest.mark.parametrize("name", BOARDS)
def test_outputs_decisions_and_netlist_are_the_first_releases(first_release, ngspice, subject3, name):
    by_engine, is_same_netlist = agreement(first_release, name, spice_s=4 if "array" in name else 20)
    assert is_same_netlist
    assert all(apart < 1e-3 and is_same for apart, is_same in by_engine.values()), by_engine
