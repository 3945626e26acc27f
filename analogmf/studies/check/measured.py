"""Rules on what ngspice measured."""

import math
from collections.abc import Iterator, Sequence

from analogmf.board.keys import split_key
from analogmf.findings import Fix, Limit, Reading, judged
from analogmf.quantities import format_hz, format_quantity
from analogmf.settings import AUTO
from analogmf.stages.kit.stage import bought
from analogmf.stages.kit.values import Values
from analogmf.studies.check.bench import ChannelFigures
from analogmf.studies.check.design import Design
from analogmf.studies.check.plan import harmonic_pairs, tau_needed_s
from analogmf.studies.check.ratings import headroom_reading

Channels = Sequence[ChannelFigures]

_FREQUENCY_ERROR = Limit.at_most("%", warning=0.002, failure=0.02)
_SINE_DISTORTION = Limit.at_most("%", warning=0.03, failure=0.1)
_LAMP_DISTORTION = Limit.at_most("%", warning=0.05, failure=0.3)
_QUADRATURE_ERROR = Limit.at_most("°", warning=2.0, failure=5.0)
_OFFSET = Limit.at_most("%", warning=0.05, failure=0.25)
_RIPPLE = Limit.at_most("%", warning=0.1, failure=0.5)
_WIDEST_BAND = 0.25
_RELEASE_OVER_DETECTION = 2.0


def _each(design: Design, channels: Channels) -> Iterator[tuple[float, Values, ChannelFigures]]:
    for channel, figures in enumerate(channels):
        yield figures.target_hz, Values(design.numbers, channel), figures


def _integrators(design: Design, values: Values, figures: ChannelFigures, role: str = "c") -> str:
    return ", ".join(
        design.part(values.of("integrator", figures.lane, arm), role).label for arm in ("sin", "cos")
    )


def _retrim(design: Design, place: Values, trimmer: str) -> Fix:
    part = design.part(place, trimmer)
    return Fix(
        f"Trim {part.label}; if it is at its end, see the trimmer range",
        {design.board.widest_key(part.keys["setting"]): AUTO},
    )


def frequency(design: Design, channels: Channels) -> Iterator[Reading]:
    for hz, values, figures in _each(design, channels):
        place, runs_hz = values.of("generator"), figures.oscillator.frequency_hz
        what, fix = f"{{}} off, at {runs_hz:.4f} Hz", _retrim(design, place, "rv_frequency")
        yield judged(abs(runs_hz / hz - 1), _FREQUENCY_ERROR, what, design.part(place, "ic").label, fix, hz)


def distortion(design: Design, channels: Channels) -> Iterator[Reading]:
    for hz, values, figures in _each(design, channels):
        source, lamp = design.part(values.of("generator"), "ic"), design.part(values.of("led_driver"), "led")
        key = split_key(source.keys["distortion"])[0].name
        fix = Fix(f"Trim the duty to 50 % and the resistor on pin 12, then lower {key} to match")
        yield judged(
            figures.oscillator.distortion, _SINE_DISTORTION, "{} in the reference", source.label, fix, hz
        )
        fix = Fix("Raise led_driver.offset or lower led_driver.r_feedback, so that the LED stays well lit")
        yield judged(
            figures.oscillator.led_distortion, _LAMP_DISTORTION, "{} in the light", lamp.label, fix, hz
        )


def quadrature(design: Design, channels: Channels) -> Iterator[Reading]:
    for hz, values, figures in _each(design, channels):
        place, degrees = values.of("phase_shifter"), figures.oscillator.quadrature_deg
        what, fix = f"{{}} off, at {degrees:.2f}°", _retrim(design, place, "rv_phase")
        yield judged(
            abs(degrees - 90), _QUADRATURE_ERROR, what, design.part(place, "rv_phase").label, fix, hz
        )


def headroom(design: Design, channels: Channels) -> Iterator[Reading]:
    for own, figures in zip(design.behaviour, channels, strict=True):
        for name, left_v in figures.headroom_v.items():
            yield headroom_reading(design, own.nodes[name], left_v, figures.target_hz)


def offset(design: Design, channels: Channels) -> Iterator[Reading]:
    """An offset adds to the integral before it is squared, so the output comes to depend on the EEG's phase."""
    for hz, values, figures in _each(design, channels):
        place = values.of("integrator", figures.lane, "sin")
        if place.has("rv_offset"):
            fix = Fix(
                "Null the integrators' trimmers with no input; at the end of the track, lower integrator.r_trim"
            )
        else:
            r_trim = bought(design.board, design.part(place, "r_in"), 47 * place("r_in"))
            fix = Fix("Fit the offset trimmers", {"integrator.rv_offset": "50k", "integrator.r_trim": r_trim})
        what = f"{{}} of the integrators' signal; the output rests at {figures.rest_v:z.3f} V"
        yield judged(figures.offset, _OFFSET, what, _integrators(design, values, figures, "amp"), fix, hz)
        if figures.lit_at_rest:
            what = f"the indicator is lit with no input, at {figures.rest_v:.2f} V"
            part = design.part(values.of("comparator"), "rv_threshold").label
            fix = Fix("Null the integrators and the summer, or raise comparator.threshold")
            yield Reading("failure", what, "dark at rest", part, fix, hz, figures.rest_v, "V", math.inf)


def ripple(design: Design, channels: Channels) -> Iterator[Reading]:
    for hz, values, figures in _each(design, channels):
        tau_s = design.tau_s(values.channel) * min(2 * figures.ripple / _RIPPLE.good[1], 1e3)
        fix = design.other_time_constant(values.channel or 0, max(tau_s, 1e-3), "Lengthen the time constant")
        part = _integrators(design, values, figures)
        yield judged(figures.ripple, _RIPPLE, "{} of the output, peak to peak", part, fix, hz)


def _selective(design: Design, channel: int, spacing_hz: float) -> Fix:
    tau_s = max(1.3 * tau_needed_s(spacing_hz, design.most_crosstalk), 1.3 * design.tau_s(channel))
    return design.other_time_constant(
        channel, tau_s, "Move the channels apart, or lengthen the time constant"
    )


def selectivity(design: Design, channels: Channels) -> Iterator[Reading]:
    """The half-power band must not overlap a neighbour's, nor be so wide that background EEG fills it."""
    for hz, values, figures in _each(design, channels):
        room_hz = min(
            [_WIDEST_BAND * hz, *(abs(hz - other) for other in design.board.frequencies if other != hz)]
        )
        limit, part = Limit.at_most("Hz", failure=room_hz), _integrators(design, values, figures)
        what = "the half-power band is {}" + (" wide" if math.isfinite(figures.bandwidth_hz) else "")
        yield judged(
            figures.bandwidth_hz, limit, what, part, _selective(design, values.channel or 0, room_hz), hz
        )


def through_second_lane(design: Design, channels: Channels) -> set[tuple[int, int]]:
    """The (channel, source) pairs in which a lane at twice the frequency does as it should. The plan warns of them."""
    pairs = set()
    for (low, high), order in harmonic_pairs(design).items():
        if order in design.board.harmonics:
            lower, higher = design.board.channel_at(low), design.board.channel_at(high)
            pairs.add((lower, higher))
            if design.board.harmonics[channels[lower].lane] == order:
                pairs.add((higher, lower))
    return pairs


def crosstalk(design: Design, channels: Channels) -> Iterator[Reading]:
    limit, planned = Limit.at_most("%", failure=design.most_crosstalk), through_second_lane(design, channels)
    for hz, values, figures in _each(design, channels):
        others = [
            at for at in range(len(channels)) if at != values.channel and (values.channel, at) not in planned
        ]
        if not others:
            continue
        source = max(others, key=lambda at: figures.crosstalk[at])
        share, named = figures.crosstalk[source], f"{format_hz(channels[source].target_hz)} Hz"
        gap_hz = min(abs(channels[source].tone_hz - order * hz) for order in design.board.harmonics)
        fix, part = (
            _selective(design, values.channel or 0, max(gap_hz, 0.01)),
            _integrators(design, values, figures),
        )
        yield judged(share, limit, f"{{}} from {named}", part, fix, hz)
        level_v = figures.rest_v + share * figures.response_v
        if limit.status(share) == "pass" and figures.rest_v < figures.threshold_v <= level_v:
            what, most = (
                f"{named} lights the indicator, at {level_v:.2f} V",
                f"under {figures.threshold_v:.2f} V",
            )
            part = design.part(values.of("comparator"), "rv_threshold").label
            yield Reading("failure", what, most, part, Fix("Raise comparator.threshold"), hz, level_v, "V")


def _faster(design: Design, values: Values, factor: float) -> Fix:
    """Both time constants, since the times scale with them together."""
    tau_s = design.tau_s(values.channel) * factor
    fix, smoother = (
        design.other_time_constant(values.channel or 0, tau_s, "Shorten the time constant"),
        values.of("smoother"),
    )
    changes = design.scaled(design.part(smoother, "c"), factor) if smoother.has("c") else {}
    return Fix(fix.advice, {**fix.changes, **changes})


def detection_time(design: Design, channels: Channels) -> Iterator[Reading]:
    limit = Limit.at_most("s", failure=design.longest_detection_s)
    for hz, values, figures in _each(design, channels):
        tone = f"a tone of {format_quantity(figures.tone_v, 'V', 2)}"
        if figures.detection_s is None:
            top_v = figures.burst_v.max()
            what = f"no steady light: {tone} gives up to {top_v:.2f} V, against {figures.threshold_v:.2f} V"
            part = design.part(values.of("comparator"), "rv_threshold").label
            advice = "Lower comparator.threshold or integrator.r_in"
            if top_v > figures.threshold_v:
                advice = "Lengthen the time constant against the ripple, or lower comparator.threshold"
            elif design.board.has_weights:
                advice += "; if calibration found little response here, choose another frequency"
            yield judged(math.inf, limit, what, part, Fix(advice), hz)
        elif figures.lit_at_rest:
            yield Reading(
                "not measured", "the indicator is lit with no input", str(limit), "comparator", None, hz
            )
        else:
            fix = _faster(design, values, 0.8 * limit.good[1] / max(figures.detection_s, 1e-3))
            yield judged(
                figures.detection_s, limit, f"{{}} on {tone}", _integrators(design, values, figures), fix, hz
            )


def release_time(design: Design, channels: Channels) -> Iterator[Reading]:
    longest_s = _RELEASE_OVER_DETECTION * design.longest_detection_s
    limit = Limit.at_most("s", warning=longest_s, failure=2 * longest_s)
    for hz, values, figures in _each(design, channels):
        if figures.release_s is None:
            what = f"still lit {figures.burst_s[-1] - figures.tone_s:.2g} s after the tone, with the output at rest"
            part = design.part(values.of("comparator"), "r_hysteresis").label
            yield judged(
                math.inf, limit, what, part, Fix("Raise comparator.r_hysteresis or comparator.threshold"), hz
            )
        elif figures.detection_s is None:
            yield Reading(
                "not measured", "the indicator did not stay lit", str(limit), "comparator", None, hz
            )
        else:
            fix = _faster(design, values, 0.8 * longest_s / max(figures.release_s, 1e-3))
            yield judged(
                figures.release_s, limit, "{} after the tone", _integrators(design, values, figures), fix, hz
            )
