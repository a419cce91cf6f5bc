"""Clauses 2.3.5 and 2.3.6 on saved traces: from their peaks to spurs, each summed over its channels."""

import math
from collections.abc import Sequence
from dataclasses import replace

from procedures.analysis.search_log import SearchLog
from procedures.analysis.spurs import SpurList, well_under_sensitivity
from procedures.messages import Message, band, db, hz, say
from procedures.metrology.depth import depth_of
from procedures.metrology.levels import spur_level
from procedures.metrology.proof import ambient_finding
from procedures.metrology.response import Response, reading_of
from procedures.model import bands
from procedures.planning.grid import OVERSHOOT
from procedures.planning.sensitivity import CLEAR_DB
from procedures.records import Finding, Reading, Rejected, Spur

from . import exclusion
from .carrier import PointTraces
from .signals import Seen, find_signals
from .trace import RoutedTrace
from .tube_off import is_ambient
from .unseen import width_finding

HOLDS_A_LINE = 3  # a bandwidth this many times its width reads it within 0.5 dB
DISAGREE_DB = 3.0  # two traces of one spur differ by less through calibration errors
LOOSE_MATCH = 0.002  # relative, as in clause 2.2.7: a coarser match does not show that a spur is a harmonic


def _readable(operating: PointTraces, trace: RoutedTrace, frequency_hz: float) -> bool:
    return any(bands.holds(usable, frequency_hz) for usable in operating.usable(trace))


def summed(trace: RoutedTrace, frequency_hz: float, width_hz: float) -> Message:
    """What is said of a line that no bandwidth held."""
    return say(
        "The line at {frequency} is about {width} wide, which {file} does not hold in its bandwidth, "
        "so its power was summed. A trace in a bandwidth of {bandwidth} or more reads it better.",
        frequency=hz(frequency_hz),
        width=hz(width_hz, 2),
        file=trace.name,
        bandwidth=hz(HOLDS_A_LINE * width_hz, 1),
    )


def _highest(seen_on_port: Sequence[Seen], notes: list[Message]) -> Response:
    """Of one port's traces: the clearest among those that agree with the highest.

    A trace whose bandwidth holds the line comes before one in which it was summed, and that before the rest.
    """
    width_hz = max(seen.width_hz for seen in seen_on_port)
    if width_hz:
        whole = [
            seen for seen in seen_on_port if (seen.trace.rbw_hz or 0.0) >= width_hz and not seen.width_hz
        ]
        seen_on_port = whole or [
            min((s for s in seen_on_port if s.width_hz), key=lambda s: s.response.scatter_db)
        ]
        if not whole:
            notes.append(summed(seen_on_port[0].trace, seen_on_port[0].response.frequency_hz, width_hz))
    by_trace = {seen.trace: seen for seen in sorted(seen_on_port, key=lambda seen: seen.response.line_dbm)}
    ranked = sorted(by_trace.values(), key=lambda seen: seen.response.line_dbm)
    low, top = ranked[0], ranked[-1]

    def apart_db(seen: Seen) -> float:
        return top.response.line_dbm - seen.response.line_dbm

    scatter_db = math.hypot(top.response.scatter_db, low.response.scatter_db)
    if apart_db(low) > DISAGREE_DB + 2 * scatter_db:
        message = say(
            "The spur at {frequency} reads {difference} lower in {low} than in {high}. The higher reading "
            "is taken, although the analyzer may have made it.",
            frequency=hz(top.response.frequency_hz),
            difference=db(apart_db(low)),
            low=low.trace.name,
            high=top.trace.name,
        )
        notes.append(message)
    agreeing = [seen.response for seen in ranked if apart_db(seen) <= 2 * top.response.scatter_db]
    return min(agreeing, key=lambda response: response.scatter_db)


def _responses(
    operating: PointTraces, log: SearchLog, signal: Sequence[Seen], place: Response, notes: list[Message]
) -> list[Response]:
    """One for each channel, or the coupler's alone."""
    at_hz = place.frequency_hz
    multimode = bands.region_of(operating.tube.line, at_hz) == "multimode"
    coupled = [seen for seen in signal if seen.trace.route.sampler_channel is None]
    sampled = [seen for seen in signal if seen.trace.route.sampler_channel is not None]
    if coupled and not (multimode and sampled):
        if multimode:
            message = say(
                "The spur at {frequency} is in the multimode region, but was read through a coupler only. "
                "Take a trace on every channel of the sampler.",
                frequency=hz(at_hz),
            )
            log.findings.append(Finding("2.3.6", "broken", message, at_hz, at_hz))
        return [_highest(coupled, notes)]
    route = max(sampled, key=lambda seen: seen.response.line_dbm).trace.route
    responses, missing = [], []
    for channel in range(1, route.channels + 1):
        port = (route.port.name, channel)
        bounds = [
            trace.bound(at_hz, place.error_hz + operating.drift * at_hz)
            for trace in operating.comparable
            if trace.route.sampler_channel == port and _readable(operating, trace, at_hz)
        ]
        if own := [seen for seen in sampled if seen.trace.route.sampler_channel == port]:
            responses.append(_highest(own, notes))
        elif bounds:
            responses.append(min(bounds, key=lambda bound: bound.line_dbm))
        else:
            missing.append(str(channel))
    if missing:
        message = say(
            "The spur at {frequency} has no reading in channel {channels}, so its level is understated.",
            frequency=hz(at_hz),
            channels=", ".join(missing),
        )
        log.findings.append(Finding("2.3.6", "broken", message, at_hz, at_hz))
    return responses


def _short_db(operating: PointTraces, signal: Sequence[Seen]) -> float:
    """Where pulse powers are compared: how much more this signal may read low than the fundamental does."""
    if operating.tube.comparison != "pulse-power":
        return 0.0
    carriers_db = operating.reference.pulses.short_db(operating.top) if operating.top else 0.0
    return max([0.0, *(seen.trace.pulses.short_db(seen.top) - carriers_db for seen in signal if seen.top)])


def _spur(
    operating: PointTraces,
    log: SearchLog,
    reference: Reading,
    signal: Sequence[Seen],
    spurs: SpurList,
) -> Spur | None:
    tube = operating.tube
    top = max(signal, key=lambda seen: seen.response.line_dbm).response
    place = min((seen.response for seen in signal), key=lambda each: (each.error_hz, -each.line_dbm))
    at_hz, route = place.frequency_hz, place.setting.route.name
    low_hz, high_hz = operating.range_hz
    slack_hz = place.error_hz + (OVERSHOOT + operating.carrier.error_hz / operating.frequency_hz) * at_hz
    if not any(low - slack_hz <= at_hz <= high + slack_hz for low, high in operating.required_hz):
        message = say("It lies outside the required range, {band}.", band=band(low_hz, high_hz))
        log.rejected.append(Rejected(at_hz, top.line_dbm - reference.line_db, "out-of-range", message, route))
        return None
    errors_hz = place.error_hz + operating.carrier.error_hz
    if exclusion.leaves_out(tube, operating.frequency_hz, at_hz, errors_hz):
        log.rejected.append(exclusion.rejected(at_hz, top.line_dbm - reference.line_db, route))
        return None
    if is_ambient(operating, top):
        # It may have faded by the time that the tube was on, so all that was read may be the tube's.
        level_db = top.line_dbm - reference.line_db + 10 * math.log10(top.setting.route.channels)
        limit_db = depth_of(tube, operating.frequency_hz).limit.lowest(bands.around(at_hz, place.error_hz))
        log.rejected.append(
            Rejected(at_hz, level_db, "ambient", say("It is there with the tube off too."), route)
        )
        log.findings.append(ambient_finding(at_hz, level_db, level_db, level_db > limit_db - CLEAR_DB))
        return None
    notes: list[Message] = []
    responses = _responses(operating, log, signal, place, notes)
    level = spur_level("indicator", reference, [reading_of(each, "indicator") for each in responses])
    short_db = _short_db(operating, signal)
    if well_under_sensitivity(replace(level, level_db=level.level_db + short_db), tube):
        message = say("Real, but well under the required sensitivity.")
        log.rejected.append(Rejected(at_hz, level.level_db, "below-sensitivity", message, route))
        return None
    log.findings += [Finding("2.3.5", "note", note, at_hz, at_hz) for note in notes]
    error_hz = place.frequency_error_hz
    spur = spurs.build(level, at_hz, tolerance_hz=error_hz, frequency_error_hz=error_hz, notes=notes)
    spur = replace(spur, width_hz=max(seen.width_hz for seen in signal) or None)
    if not (tube.pulse or spur.width_hz) and (rbw_hz := max(seen.response.rbw_hz for seen in signal)):
        log.findings += width_finding(spur, rbw_hz, min(seen.trace.step_hz for seen in signal))
    if short_db and spur.limit_db is not None and 0 <= spur.limit_db - spur.level_db < short_db:
        message = say(
            "The spur at {frequency} has a shorter or a more chirped pulse than the carrier, so its pulse "
            "power may be {more} higher, and over its limit. Take the traces in a wider bandwidth.",
            frequency=hz(at_hz),
            more=db(short_db),
        )
        log.findings.append(Finding("2.1.1", "broken", message, at_hz, at_hz))
    stray_limit_db = spurs.as_parasitic(spur).limit_db
    # By the traces' resolution alone: no narrower trace would place a chirped or a wide line more closely.
    loose = (
        min(seen.trace.error_hz(seen.trace.index_of(at_hz)) for seen in signal) / at_hz
        + operating.reference.error_hz(operating.reference.index_of(operating.frequency_hz))
        / operating.frequency_hz
        + operating.drift
    ) > LOOSE_MATCH
    if (
        loose
        and spur.limit_db != stray_limit_db
        and stray_limit_db is not None
        and level.level_db > stray_limit_db
    ):
        message = say(
            "The traces are too coarse to show that the spur at {frequency} is {order}, and as a parasitic "
            "one it would be over its limit. Add narrower traces of it and of the fundamental.",
            frequency=hz(at_hz),
            order=spur.order,
        )
        log.findings.append(Finding("2.2.7", "broken", message, at_hz, at_hz))
    return spur


def find_spurs(operating: PointTraces, log: SearchLog, reference: Reading) -> list[Spur]:
    """The spurs in one operating frequency's traces. Rejected candidates and findings go to the log."""
    spurs = SpurList(operating.tube, operating.frequency_hz, operating.carrier_error_hz)
    for signal in find_signals(operating, log):
        if spur := _spur(operating, log, reference, signal, spurs):
            spurs.add(spur)
    return spurs.by_frequency()
