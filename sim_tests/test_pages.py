"""What all pages and result folders share."""

import io
from html import escape, unescape

import numpy as np
import pandas as pd

import analogmf as amf
from analogmf.pages.results import LongTable
from analogmf.studies.simulate import study_simulation
from analogmf.studies.simulate.page import page


def test_a_users_text_is_plain_in_the_verdict_and_escaped_on_the_page():
    code = '</p><b>a  &amp; "{{ 1 }}"'
    events = tuple(amf.Event(float(at), code if at % 2 else "other") for at in range(6))
    signal = np.random.default_rng(0).normal(0, 1e-5, (1, 2400))
    recording = amf.Recording(signal, 200.0, ("Oz",), events)
    made = page(study_simulation(amf.preset("tuned", [13, 17]), recording, "ideal", window=(0.0, 1.0)))
    assert "<b>" not in made.html and escape(code, quote=False)[:20] in made.html
    assert f"“{code}”" in made.verdict and made.verdict in unescape(made.html)


def test_a_long_table_loses_no_row_between_its_pieces():
    counts = np.arange(45_001)
    pieces = list(LongTable({"count": ("%d", counts), "half": ("%.1f", counts / 2)}))
    table = pd.read_csv(io.StringIO("".join(pieces)))
    assert len(pieces) > 2
    assert table.to_dict("list") == {"count": counts.tolist(), "half": (counts / 2).tolist()}
