"""Clauses 2.4, 2.5, 3.4 and 3.5 for readings taken by hand."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from bench.config.tube_file import load_tube
from bench.errors import InputError
from bench.offline import doubts
from bench.offline.finish import Metadata, OfflineResult, begin
from bench.offline.scope import Scope, scope_of
from bench.offline.table import MAX_ERROR, PointRows, ReadingsTable, read_table
from bench.readers.instruments.readings import Reading as Row
from bench.readers.options import SheetOptions
from bench.run.ending import with_verdict
from bench.store.inputs import source
from procedures.analysis.saved import exclusion
from procedures.analysis.sidebands import without_modulation
from procedures.analysis.spurs import SpurList
from procedures.messages import Message, band, db, hz, say
from procedures.metrology.absolute import Scale, in_line, on_stated_power, unlimited
from procedures.metrology.classification import classify
from procedures.metrology.conditions import conditions_findings
from procedures.metrology.levels import STANDARD_TERMS, Level, spur_level
from procedures.metrology.verdict import accuracy_findings, at_operating
from procedures.model import bands
from procedures.model.tube import Tube, nominal_of
from procedures.planning.sensitivity import CLEAR_DB
from procedures.records import Finding, Method, Modulation, Point, Quantity, Reading, Rejected, Spur, Term

MAX_LISTED = 8
MARKER_ERROR = 0.004  # of the modulation offset: one point of 500, in a span that shows both sides
ALLOWED_FREQUENCY_ERROR = 0.02  # clause 2.2.7


@dataclass(frozen=True)
class _Computation:
    table: ReadingsTable
    method: Method
    tube: Tube | None  # at the point in hand, once there is one

    def reading(self, row: Row) -> Reading:
        """No term names a source: the table does not say which errors its channels share."""
        assert row.reading_db is not None
        losses_db = {"coupler": row.coupler_db, "path": row.path_db, "attenuator": row.attenuator_db}
        terms = (
            Term(quantity, "", losses_db.get(quantity) or 0.0, _sigma_db(row, quantity) or 0.0)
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


def _sigma_db(row: Row, quantity: Quantity) -> float | None:
    sigma_db: float | None = getattr(row, f"sigma_{quantity}_db")
    return sigma_db


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:MAX_LISTED])) + (", …" if len(items) > MAX_LISTED else "")


def _frequency_hz(rows: Sequence[Row]) -> float:
    return statistics.median(row.frequency_hz for row in rows)


def _spur(work: _Computation, fundamental: Row, rows: Sequence[Row], level: Level, spurs: SpurList) -> Spur:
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
    if nearest.kind != "harmonic" or spur.kind == "harmonic":
        return spur
    message = say(
        "The spur at {frequency} is near {order}, but not to the digits given, so it does not count as "
        "a harmonic. If it is one, read both frequencies more closely.",
        frequency=hz(frequency_hz),
        order=nearest.order,
    )
    return replace(spur, notes=(*spur.notes, message))


def _spurs(work: _Computation, section: PointRows, fundamental: Row) -> list[Spur]:
    """The section's spurs, by frequency, against this fundamental."""
    spurs = work.spur_list(fundamental)
    levels = ((rows, work.level(fundamental, rows)) for rows in section.spurs)
    for rows, level in sorted(levels, key=lambda pair: -pair[1].level_db):
        spurs.add(_spur(work, fundamental, rows, level, spurs))
    return spurs.by_frequency()


def _stray_findings(work: _Computation, fundamental: Row, rows: Sequence[Row]) -> Iterator[Finding]:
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


def _without_modulation(
    work: _Computation, tube: Tube, section: PointRows, lines: Sequence[Spur]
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


def _spur_findings(work: _Computation, spur: Spur, range_hz: bands.Band | None) -> Iterator[Finding]:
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
            channels=_listed(missing),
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


def _possible_owners(table: ReadingsTable, index: int) -> list[Row]:
    """A section's fundamental, after those that stand right above it with no spur rows between."""
    own = table.sections[index].fundamental
    bare = itertools.takewhile(lambda section: not section.spurs, reversed(table.sections[:index]))
    return [*reversed([each.fundamental for each in bare if each.fundamental.relative == own.relative]), own]


def _sifted(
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


def _point(work: _Computation, scope: Scope | None, index: int) -> Point:
    section = work.table.sections[index]
    row = section.fundamental
    reference = work.reading(row)
    # A pulse may have been read in any way, and without the coupler's loss the line's power is not given.
    in_dbm = (
        work.method != "null"
        and not row.relative
        and bool(row.coupler_db)
        and not (work.tube and work.tube.pulse)
    )
    tube = scope.tube_at(row.frequency_hz, reference.line_db if in_dbm else None) if scope else None
    work = replace(work, tube=tube)
    owners = _possible_owners(work.table, index) if section.spurs else [row]
    spurs, findings = doubts.settle_owner(owners, [_spurs(work, section, each) for each in owners])
    modulation: tuple[Modulation, ...] = ()
    if tube:
        spurs, modulation = _without_modulation(work, tube, section, spurs)
        findings += [each for rows in section.spurs for each in _stray_findings(work, row, rows)]
    if tube and doubts.power_off_db(tube, row, reference) < -doubts.NOT_THE_FUNDAMENTAL_DB:
        spurs = [unlimited(spur) for spur in spurs]
    if in_dbm:
        spurs = [in_line(spur, Scale(reference.line_db)) for spur in spurs]
    elif tube:
        spurs, on_power = on_stated_power(tube, spurs)
        findings += on_power
    range_hz = bands.required_range(tube, row.frequency_hz) if tube else None
    nominal_hz = nominal_of(tube, row.frequency_hz) if tube else None
    findings += [finding for spur in spurs for finding in _spur_findings(work, spur, range_hz)]
    lines = spurs
    spurs, rejected, too_noisy = _sifted(tube, row, lines)
    findings += too_noisy
    if tube and range_hz:
        findings += doubts.power_findings(tube, row, reference)
        findings += doubts.limits_beyond_the_range(tube, row.frequency_hz, lines)
        findings += doubts.frequency_unit_findings(range_hz, lines)
        findings += accuracy_findings(tube, row.frequency_hz, spurs)
        message = say(
            "By giving these readings the operator confirms that {band} was searched to {sensitivity}, "
            "and that every spur found is listed.",
            band=band(*range_hz),
            sensitivity=db(tube.sensitivity_db),
        )
        findings.append(Finding("1.4", "confirmed", message, *range_hz))
    if tube and nominal_hz is None:
        message = say(
            "The fundamental at {frequency} is at none of the tube's operating frequencies.",
            frequency=hz(row.frequency_hz),
        )
        findings.append(Finding("1.3", "note", message))
    # Only a meter's reading of a CW tube is sure to be a power.
    is_power = work.method == "ratio" and not row.relative and not (tube and tube.pulse)
    return Point(
        frequency_hz=row.frequency_hz,
        nominal_hz=nominal_hz or row.frequency_hz,
        spurs=tuple(spurs),
        fundamental=reference,
        power_dbm=reference.line_db if is_power else None,
        range_hz=range_hz,
        findings=at_operating(nominal_hz or row.frequency_hz, findings),
        rejected=tuple(rejected),
        unjudged=tuple(exclusion.stretches(tube, row.frequency_hz)) if tube else (),
        modulation=modulation,
    )


def _column_findings(work: _Computation) -> Iterator[Finding]:
    """A fundamental with no spur under it enters no formula."""
    rows = [
        row
        for section in work.table.sections
        for group in section.spurs
        for row in (section.fundamental, *group)
    ]
    attenuated = work.method == "ratio" and any(row.attenuator_db for row in rows)
    if attenuated:
        message = say(
            "The power-ratio formulas have no attenuator: its setting was added to the path's loss."
        )
        yield Finding("2.4", "note", message)
    if gains := sorted({row.line for row in rows if (row.path_db or 0.0) < 0}):
        message = say(
            "The path's loss is negative on line {lines}, and counts as a gain. For S21, drop the minus.",
            lines=_listed(gains),
        )
        yield Finding("2.4", "note", message)
    beyond: dict[Method, list[Quantity]] = {
        "ratio": ["attenuator"] if attenuated else [],
        "indicator": [],
        "null": ["attenuator", "gain"],
    }
    clause = "3.5" if work.method == "null" else "2.5"
    for quantities, required in ((STANDARD_TERMS[work.method], True), (beyond[work.method], False)):
        blank = {(row.line, each) for row in rows for each in quantities if _sigma_db(row, each) is None}
        if blank:
            message = say(
                "The error is understated: {columns} is not given on line {lines}.",
                columns=", ".join(sorted({f"sigma_{quantity}_db" for _, quantity in blank})),
                lines=_listed(sorted({line for line, _ in blank})),
            )
            yield Finding(clause, "broken" if required else "note", message)


def _on_the_operators_word(work: _Computation, tube: Tube) -> Iterator[Finding]:
    confirmed: list[tuple[str, Message]] = [
        ("2.2", say("The operator answers for the bench and its calibrations, and for the tube's regime."))
    ]
    if tube.pulse:
        message = say("The operator answers for both readings having one bandwidth, fit for the pulse.")
        confirmed.append(("2.2.2", message))
    if work.table.channels:
        message = say(
            "The operator confirms that the sampler has no other channels than {channels}.",
            channels=", ".join(work.table.channels),
        )
        confirmed.append(("2.2.4", message))
    yield from (Finding(clause, "confirmed", message) for clause, message in confirmed)
    message = say(
        "A table does not show how near to strong signals the search went, nor for how long. "
        "A spur that lies beside one, or that comes and goes, may have been missed."
    )
    yield Finding("2.3.4", "note", message, warning=True)


def compute(
    readings: Path,
    method: Method,
    tube_file: Path | None,
    metadata: Metadata,
    options: SheetOptions,
    channels: int | None = None,
) -> OfflineResult:
    """The result that a table of readings gives. `channels` is how many the sampler has, if known."""
    if metadata.regime and not tube_file:
        raise InputError("--regime names a regime of the tube file, so it needs --tube.")
    if (metadata.test or metadata.load_phase) and not tube_file:
        raise InputError("--test and --load-phase name a part of the tube file, so they need --tube.")
    setup = load_tube(tube_file, metadata.regime) if tube_file else None
    scope = scope_of(setup, metadata.test, metadata.load_phase) if setup else None
    tube = scope.tube if scope else None
    begun = begin("compute", method, setup, metadata)
    work = _Computation(read_table(readings, method, options, channels), method, tube)
    points = [_point(work, scope, index) for index in range(len(work.table.sections))]
    findings = list(_column_findings(work))
    if work.table.passed_over:
        message = say(
            "Line {lines} of the table was passed over as a signature, a title or a comment. "
            "A spur that is written there is not judged.",
            lines=_listed(work.table.passed_over),
        )
        findings.append(Finding("2.4", "note", message))
    if setup and scope and tube:
        points = list(map(scope.own, points))
        findings += [*scope.unmeasured(points), *setup.findings, *_on_the_operators_word(work, tube)]
        if metadata.conditions:
            findings += conditions_findings(tube, begun.result.conditions)
        else:
            message = say("The conditions were not recorded here: the operator answers for them.")
            findings.append(Finding("1.2", "note", message))
    sources = (source("readings", readings.name, readings), *begun.sources)
    return OfflineResult(with_verdict(begun.result, tube, points, findings), sources)
