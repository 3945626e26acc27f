"""The trim and bring-up sheet, as a page to print and as a table."""

from itertools import groupby

from analogmf.board.quantities import format_hz, format_quantity
from analogmf.export.bringup import Step, settling_s
from analogmf.export.fabrication import Fabrication
from analogmf.pages.page import Page
from analogmf.spreadsheet import csv_text


def bring_up_page(made: Fabrication) -> Page:
    assembly, circuit = made.assembly, made.assembly.circuit
    trimmers = sum(bool(step.trimmer) for step in made.steps)
    page = Page(
        f"Trim and bring-up: {circuit.board.name}",
        f"Power the board, then set its {trimmers} trimmers in the order below. Readings are the simulated circuit's.",
    )
    page.notes(
        [
            "Connect nobody to the board while you trim it. Its LEDs flicker at rates that can provoke "
            "photosensitive seizures: cover them.",
            *circuit.notes,
        ]
    )
    page.section("Power")
    page.table(("Step", "Do", "Expect"), _power_steps(made))
    page.section("How to read")
    page.text(
        "Use an oscilloscope with 10 MΩ probes, a voltmeter, a counter and a sine source. Take means over whole "
        f"periods. Before you read an integrator or an output, wait {settling_s(assembly):.2g} s. "
        "Set the sine source to the frequency that the channel really has: it must be within "
        f"{0.1 / settling_s(assembly):.2g} Hz for the gain to be right to 1 %. "
        "If that reading wanders slowly, with the phase of the source, take its middle."
    )
    page.text(
        "“Start at” is the wiper's place on its track, from pin 1. A step with no trimmer is a check, and is as "
        "good as the parts' tolerances. Duty and frequency interact, so repeat both until they hold."
    )
    numbered = enumerate(made.steps, 1)
    for hz, steps in groupby(numbered, lambda entry: entry[1].channel_hz):
        page.section(f"{format_hz(hz)} Hz channel")
        page.table(
            ("Step", "What", "Turn", "Start at", "Expect", "Measure", "EEG input"),
            (
                (number, step.what, step.trimmer, _start(step), step.reading, step.measure, step.eeg_input)
                for number, step in steps
            ),
        )
    page.section("Test points")
    points = (component for component in assembly.components if component.role == "test point")
    nets = ((point.reference, point.pins[1], point.card) for point in points)
    rows = [(reference, "ground" if net == "0" else net, card) for reference, net, card in nets]
    page.table(("Test point", "Net", "Card"), rows)
    return page


def _start(step: Step) -> str:
    return "" if step.setting is None else f"{step.setting:.0%}"


def _power_steps(made: Fabrication) -> list[tuple[str, str, str]]:
    circuit, supply = made.assembly.circuit, made.inventory
    terminals = ", ".join(c.reference for c in made.assembly.components if c.purpose == "supply")
    limit = format_quantity(1.5 * max(supply.peak_positive_a, supply.peak_negative_a), "A", 2)
    currents = (format_quantity(amperes, "A", 2) for amperes in (supply.positive_a, supply.negative_a))
    links = "Join the cards' link headers, pin 1 to pin 1. " if made.assembly.is_split else ""
    return [
        ("A", f"With the ICs out, measure between the three pins of {terminals}.", "No short circuit."),
        (
            "B",
            f"Apply {circuit.positive_v:+g} V to pin 1, ground to pin 2 and {circuit.negative_v:+g} V to pin 3.",
            "V+ and V− at pins 6 and 11 of each ICL8038, 4 and 11 of each OP470, "
            "8 and 5 of each AD633, 8 and 4 of each LM311.",
        ),
        (
            "C",
            f"Switch off and fit the ICs. {links}Ground every EEG input, turn each trimmer to its start, "
            f"limit both rails to {limit} and switch on.",
            "About {} from V+ and {} into V−. Every stimulus LED flickers.".format(*currents),
        ),
    ]


def bring_up_csv(steps: list[Step]) -> str:
    header = (
        "Step",
        "Channel (Hz)",
        "What",
        "Trimmer",
        "Start at",
        "Expected",
        "Unit",
        "Measure",
        "EEG input",
    )
    rows = (
        (
            *(number, step.channel_hz, step.what, step.trimmer, _start(step)),
            *(round(step.expected, 5) + 0.0, step.unit.replace("°", "deg"), step.measure, step.eeg_input),
        )
        for number, step in enumerate(steps, 1)
    )
    return csv_text(header, rows)
