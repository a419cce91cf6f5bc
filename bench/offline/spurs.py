"""From the rows under one fundamental to spurs, and the findings on each."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from bench.offline import doubts
from bench.offline.table import MAX_ERROR, PointRows, ReadingsTable
from bench.readers.instruments.readings import Reading as Row
from procedures.analysis.saved import exclusion
from procedures.analysis.sidebands import without_modulation
from procedures.analysis.spurs import SpurList
from procedures.messages import band, db, hz, say
from procedures.metrology.classification import classify
from procedures.metrology.levels import Level, spur_level
from procedures.model import bands
from procedures.model.tube import Tube
from procedures.planning.sensitivity import CLEAR_DB
from procedures.records import Finding, Method, Modulation, Quantity, Reading, Rejected, Spur, Term

MAX_LISTED = 8
MARKER_ERROR = 0.004  # of the modulation offset: one point of 500, in a span that shows both sides
ALLOWED_FREQUENCY_ERROR = 0.02  # clause 2.2.7


@dataclass(frozen=True)
class Computation:
    """A table of readings, and how it is worked out."""

    table: ReadingsTable
    method: Method
    tube: Tube | None  # at the point in hand, once there is one

    def reading(self, row: Row) -> Reading:
        """No term names a source: the table does not say which errors its channels share."""
        assert row.reading_db is not None
        losses_db = {"coupler": row.coupler_db, "path": row.path_db, "attenuator": row.attenuator_db}
        terms = (
            Term(quantity, "", losses_db.get(quantity) or 0.0, sigma_db_of(row, quantity) or 0.0)
            for quantity in get_args(Quantity)
        )
        channel = self.table.channels[row.channel] if row.channel and row.signal == "spur" else None
        label = row.channel if row.channel and row.channel != str(channel) else ""
        stated = tuple(term for term in terms if term.loss_db or term.sigma_db)
        return Reading(row.frequency_hz, row.reading_db, stated, channel, label, upper_bound=row.upper_bound)

    def level(self, fundamental: Row, rows: Sequence[Row]) -> Level:
        readings = sorted(map(self.reading, rows), key=lambda reading: reading.channel or 0)
        return spur_level(self.method, self.reading(fundamental), readings)

    def spur_list(self, fundamental: Row) -> SpurList:
        return SpurList(self.tube, fundamental.frequency_hz, self.table.errors_hz[fundamental.line])


def sigma_db_of(row: Row, quantity: Quantity) -> float | None:
    """None if its cell is empty."""
    sigma_db: float | None = getattr(row, f"sigma_{quantity}_db")
    return sigma_db


def listed(items: Sequence[object]) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, items[:MAX_LISTED])) + (", …" if len(items) > MAX_LISTED else "")


def _frequency_hz(rows: Sequence[Row]) -> float:
    return statistics.median(row.frequency_hz for row in rows)


def _spur(work: Computation, fundamental: Row, rows: Sequence[Row], level: Level, spurs: SpurList) -> Spur:
    frequency_hz = _frequency_hz(rows)
    spread_hz = (rows[-1].frequency_hz - rows[0].frequency_hz) / 2
    error_hz = max(spread_hz, *(work.table.errors_hz[row.line] for row in rows))
    notes = []
    if spread_hz:
        message = say(
            "The rows of its channels, at {band}, were taken for one spur.",
            band=band(rows[0].frequency_hz, rows[-1].frequency_hz),
        )
        notes.append(message)
    error_hz = min(error_hz, MAX_ERROR * frequency_hz)
    spur = spurs.build(level, frequency_hz, tolerance_hz=error_hz, frequency_error_hz=error_hz, notes=notes)
    nearest = classify(frequency_hz, ALLOWED_FREQUENCY_ERROR * frequency_hz, [fundamental.frequency_hz], 0.0)
    if nearest.kind != "harmonic" or spur.kind == "harmonic" or (work.tube and work.tube.drive_off):
        return spur
    message = say(
        "The spur at {frequency} is near {order}, but not to the digits given, so it does not count as "
        "a harmonic. If it is one, read both frequencies more closely.",
        frequency=hz(frequency_hz),
        order=nearest.order,
    )
    return replace(spur, notes=(*spur.notes, message))


def spurs_of(work: Computation, section: PointRows, fundamental: Row) -> list[Spur]:
    """The section's spurs, by frequency, against this fundamental."""
    spurs = work.spur_list(fundamental)
    levels = ((rows, work.level(fundamental, rows)) for rows in section.spurs)
    for rows, level in sorted(levels, key=lambda pair: -pair[1].level_db):
        spurs.add(_spur(work, fundamental, rows, level, spurs))
    return spurs.by_frequency()


def stray_findings(work: Computation, fundamental: Row, rows: Sequence[Row]) -> Iterator[Finding]:
    """A row that is over the limit at its own frequency must not hide in a spur with a laxer one."""
    spurs = work.spur_list(fundamental)
    whole = _spur(work, fundamental, rows, work.level(fundamental, rows), spurs)
    for row in rows if whole.margin_db is not None and whole.margin_db >= 0 else ():
        alone = _spur(work, fundamental, [row], work.level(fundamental, [row]), spurs)
        if alone.margin_db is not None and alone.margin_db < 0 and not row.upper_bound:
            message = say(
                "The reading on line {line} was summed into the spur at {frequency}, but at its own "
                "frequency it is over its limit. If it is another spur, give both a row for every channel.",
                line=str(row.line),
                frequency=hz(whole.frequency_hz),
            )
            yield Finding("2.2.7", "broken", message, row.frequency_hz, row.frequency_hz)


def apart_from_modulation(
    work: Computation, tube: Tube, section: PointRows, lines: Sequence[Spur]
) -> tuple[list[Spur], tuple[Modulation, ...]]:
    """Distances from the carrier are read more closely than frequencies: they hold to the digits typed."""
    row, digits_hz = section.fundamental, work.table.digits_hz
    closely = []
    for line in lines:
        rows = min(section.spurs, key=lambda rows: abs(_frequency_hz(rows) - line.frequency_hz))
        digit_hz = max(digits_hz[each.line] for each in rows) + rows[-1].frequency_hz - rows[0].frequency_hz
        error_hz = max(digit_hz, MARKER_ERROR * tube.modulation_offset_hz)
        closely.append(replace(line, frequency_error_hz=min(error_hz, line.frequency_error_hz or 0.0)))
    error_hz = min(digits_hz[row.line], work.table.errors_hz[row.line])
    spurs, modulation = without_modulation(tube, row.frequency_hz, error_hz, closely)
    return [line for line, close in zip(lines, closely, strict=True) if close in spurs], modulation


def spur_findings(work: Computation, spur: Spur, range_hz: bands.Band | None) -> Iterator[Finding]:
    """The findings on a spur's channels, and on a frequency or a level that looks wrong."""
    at_hz, frequency = spur.frequency_hz, hz(spur.frequency_hz)
    clause = "3.3.8" if work.method == "null" else "2.3.6"
    read = {channel.channel for channel in spur.channels}
    missing = [label for label, number in work.table.channels.items() if number not in read]
    if read == {None} and spur.region == "multimode":
        message = say(
            "The spur at {frequency} is in the multimode region, but has no channels. "
            "Measure it through every channel of the sampler.",
            frequency=frequency,
        )
        yield Finding(clause, "broken", message, at_hz, at_hz)
    elif missing and (spur.region == "multimode" or len(read) > 1):
        message = say(
            "The spur at {frequency} has no reading in channel {channels}, so its level is understated.",
            frequency=frequency,
            channels=listed(missing),
        )
        yield Finding(clause, "broken", message, at_hz, at_hz)
    elif spur.region == "multimode" and not work.table.channels_stated:
        yield from doubts.unstated_channel_findings(spur)
    if range_hz and not range_hz[0] * (1 - 2 * MAX_ERROR) <= at_hz <= range_hz[1] * (1 + 2 * MAX_ERROR):
        message = say(
            "The spur at {frequency} lies outside {band}, but is held against its limit like the rest.",
            frequency=frequency,
            band=band(*range_hz),
        )
        yield Finding("1.4", "note", message, at_hz, at_hz)
    if spur.level_db > max(spur.limit_db or 0.0, 0.0):
        message = say(
            "The spur at {frequency} comes out stronger than the fundamental. Check its units and signs.",
            frequency=frequency,
        )
        yield Finding("1.3", "note", message, at_hz, at_hz)
    yield from (Finding("2.2.7", "note", note, at_hz, at_hz) for note in spur.notes)


def sifted(
    tube: Tube | None, fundamental: Row, lines: Sequence[Spur]
) -> tuple[list[Spur], list[Rejected], list[Finding]]:
    """The spurs; the rows that are only noise, or are left out; and what that noise may hide."""
    spurs, rejected, findings = [], [], []
    for line in lines:
        at_hz, error_hz = line.frequency_hz, line.frequency_error_hz or 0.0
        if tube and exclusion.leaves_out(tube, fundamental.frequency_hz, at_hz, error_hz):
            rejected.append(exclusion.rejected(at_hz, line.level_db))
        elif all(channel.reading.upper_bound for channel in line.channels):
            message = say(
                "Nothing showed at {frequency}, where a spur of up to {level} could lie under the noise.",
                frequency=hz(at_hz),
                level=db(line.level_db),
            )
            rejected.append(Rejected(at_hz, line.level_db, "noise", message))
            if line.margin_db is not None and line.margin_db < CLEAR_DB:
                findings.append(Finding("2.2.4", "gap", message, at_hz, at_hz))
        else:
            spurs.append(line)
    return spurs, rejected, findings
