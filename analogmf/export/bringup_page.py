"""The trim and bring-up sheet, as a page to print and as a table."""

from itertools import groupby

from analogmf.export.bringup import Step, settling_s
from analogmf.export.fabrication import Fabrication
from analogmf.pages.page import Page, render
from analogmf.spreadsheet import csv_text


def bring_up_page(made: Fabrication) -> Page:
    channels = groupby(enumerate(made.steps, 1), lambda entry: entry[1].channel_hz)
    wait_s = settling_s(made.assembly)
    return render("export/bringup_page.html", made=made, channels=channels, settling_s=wait_s, start=_start)


def _start(step: Step) -> str:
    return "" if step.setting is None else f"{step.setting:.0%}"


def bring_up_csv(steps: list[Step]) -> str:
    header = "Step", "Channel (Hz)", "What", "Trimmer", "Start at", "Expected", "Unit", "Measure", "EEG input"
    rows = (
        (
            *(number, step.channel_hz, step.what, step.trimmer, _start(step)),
            *(round(step.expected, 5) + 0.0, step.unit.replace("°", "deg"), step.measure, step.eeg_input),
        )
        for number, step in enumerate(steps, 1)
    )
    return csv_text(header, rows)
