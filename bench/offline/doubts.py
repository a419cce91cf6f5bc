"""Slips in a table of readings that would change the verdict and leave no other trace."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bench.readers.instruments.readings import Reading as Row
from procedures.messages import band, db, hz, say
from procedures.model import bands
from procedures.model.tube import Tube
from procedures.records import Finding, Reading, Spur

# A fundamental this far from the tube's power was read in the wrong unit, or is some other signal.
NOT_THE_FUNDAMENTAL_DB = 20.0
POWER_SIGMAS = 2  # of the reading, allowed beside the tube's own tolerance


def power_off_db(tube: Tube, row: Row, reading: Reading) -> float:
    """By how much a fundamental lies over (+) or under (−) all that the tube's power could read as.

    A meter adds up two tones. A pulse reads as its mean power on a meter, and on an analyzer as low as its
    central line. A reading in plain dB could be anything, and so could one with its losses left at nought.
    """
    if row.relative:
        return 0.0
    slack_db = tube.power_tolerance_db + POWER_SIGMAS * math.hypot(*(term.sigma_db for term in reading.terms))
    highest_dbm = tube.power_dbm + slack_db + 10 * math.log10(max(len(tube.drive), 1))
    lowest_dbm = tube.power_dbm - slack_db + (20 * math.log10(tube.pulse.duty) if tube.pulse else 0.0)
    under_db = min(reading.line_db - lowest_dbm, 0.0) if row.coupler_db else 0.0
    return max(reading.line_db - highest_dbm, 0.0) + under_db


def power_findings(tube: Tube, row: Row, reading: Reading) -> Iterator[Finding]:
    """Clause 1.3: the fundamental against the power in the tube file."""
    if off_db := power_off_db(tube, row, reading):
        message = say(
            "By line {line} the tube gives {measured}, and its file says {nominal}. "
            "Check the reading's unit and the losses.",
            line=str(row.line),
            measured=db(reading.line_db, "dBm"),
            nominal=db(tube.power_dbm, "dBm"),
        )
        yield Finding("1.3", "broken", message)
    elif row.relative or not row.coupler_db:
        message = say(
            "Not checked: the tube's power. That takes the fundamental in dBm or watts, with its losses."
        )
        yield Finding("1.3", "note", message)
    elif tube.pulse:
        message = say(
            "A pulse may have been read as its power, its mean or its spectrum, so the fundamental is held "
            "to the tube's power only within {latitude}.",
            latitude=db(-20 * math.log10(tube.pulse.duty)),
        )
        yield Finding("1.3", "note", message)
    if off_db < -NOT_THE_FUNDAMENTAL_DB:
        message = say(
            "The signal at {frequency} is too weak to be surely the fundamental, so no limit is applied.",
            frequency=hz(row.frequency_hz),
        )
        yield Finding("2.3.3", "broken", message)


def _limits_beyond_the_range(tube: Tube, fundamental_hz: float, spurs: Sequence[Spur]) -> Iterator[Finding]:
    """The operator confirms only the range. Beyond it, nothing but a spur's row shows that anyone looked."""
    whole = bands.required_range(tube, fundamental_hz)
    for beyond in bands.subtract(bands.required_bands(tube, fundamental_hz), [whole]):
        reaches = (bands.around(spur.frequency_hz, spur.frequency_error_hz or 0.0) for spur in spurs)
        if not any(bands.overlap(beyond, reach) for reach in reaches):
            message = say(
                "The tube has a limit in {band}, outside its range, and the table has no reading there. "
                "If that was searched too, widen the tube file's range.",
                band=band(*beyond),
            )
            yield Finding("1.4", "gap", message, *beyond)


def _frequency_unit_findings(range_hz: bands.Band, spurs: Sequence[Spur]) -> Iterator[Finding]:
    """With MHz typed for GHz, a spur escapes its band's limit, its harmonic's, and the call for channels."""
    for at_hz in (spur.frequency_hz for spur in spurs if not bands.holds(range_hz, spur.frequency_hz)):
        if any(bands.holds(range_hz, at_hz * slip) for slip in (1e-6, 1e-3, 1e3, 1e6)):
            message = say(
                "The spur at {frequency} lies far outside the range. Check its unit.", frequency=hz(at_hz)
            )
            yield Finding("1.4", "broken", message, at_hz, at_hz)


def range_findings(tube: Tube, fundamental_hz: float, spurs: Sequence[Spur]) -> Iterator[Finding]:
    """Clause 1.4: what the operator confirms of the search, and what that leaves open."""
    range_hz = bands.required_range(tube, fundamental_hz)
    yield from _limits_beyond_the_range(tube, fundamental_hz, spurs)
    yield from _frequency_unit_findings(range_hz, spurs)
    message = say(
        "By giving these readings the operator confirms that {band} was searched to {sensitivity}, "
        "and that every spur found is listed.",
        band=band(*range_hz),
        sensitivity=db(tube.sensitivity_db),
    )
    yield Finding("1.4", "confirmed", message, *range_hz)


def _is_over(spur: Spur) -> bool:
    return spur.margin_db is not None and spur.margin_db < 0


def settle_owner(
    fundamentals: Sequence[Row], readings: Sequence[Sequence[Spur]]
) -> tuple[list[Spur], list[Finding]]:
    """The spurs that stand under several fundamentals in a row, given as each of them would have them.

    They go to the last. One whose verdict depends on that gets no limit, and rules out a pass. A harmonic
    of the last fundamental alone shows by its frequency whose it is.
    """
    spurs, open_question, decisive = [], False, False
    for *others, own in zip(*readings, strict=True):
        plain = own.kind == "harmonic" and all(other.kind != "harmonic" for other in others)
        differs = not plain and any(_is_over(other) != _is_over(own) for other in others)
        spurs.append(replace(own, limit_db=None) if differs else own)
        open_question |= bool(others) and not plain
        decisive |= differs
    if not open_question:
        return spurs, []
    message = say(
        "No spur rows follow the fundamental at {frequencies} (line {lines}), so all the spurs below went to "
        "the one on line {last}. Put each spur under its own fundamental, and fundamentals with none last.",
        frequencies=", ".join(hz(row.frequency_hz) for row in fundamentals[:-1]),
        lines=", ".join(str(row.line) for row in fundamentals[:-1]),
        last=fundamentals[-1].line,
    )
    return spurs, [Finding("2.3.8", "broken" if decisive else "note", message, warning=not decisive)]


def unstated_channel_findings(spur: Spur) -> Iterator[Finding]:
    """For a multimode spur, when nobody has said how many channels the sampler has."""
    if len(spur.channels) == 1:
        message = say(
            "The spur at {frequency} was read in one channel only. If the sampler has more, its level is "
            "understated. Give their number with --channels.",
            frequency=hz(spur.frequency_hz),
        )
    elif spur.margin_db is not None and 0 <= spur.margin_db < 10 * math.log10(
        1 + max(channel.weight for channel in spur.channels)
    ):
        message = say(
            "One more channel like its strongest would put the spur at {frequency} over its limit. "
            "Give the sampler's number of channels with --channels.",
            frequency=hz(spur.frequency_hz),
        )
    else:
        return
    yield Finding("2.3.6", "note", message, spur.frequency_hz, spur.frequency_hz, warning=True)
