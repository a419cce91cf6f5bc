"""Clauses 2.4, 2.5, 3.4 and 3.5 for readings taken by hand."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench.config.tube_file import load_tube
from bench.errors import InputError
from bench.offline import doubts
from bench.offline.finish import Metadata, OfflineResult, begin
from bench.offline.scope import Scope, scope_of
from bench.offline.spurs import (
    Computation,
    apart_from_modulation,
    listed,
    sifted,
    sigma_db_of,
    spur_findings,
    spurs_of,
    stray_findings,
)
from bench.offline.table import ReadingsTable, read_table
from bench.offline.undriven import undriven_point
from bench.readers.instruments.readings import Reading as Row
from bench.readers.options import SheetOptions
from bench.run.ending import with_verdict
from bench.store.inputs import source
from procedures.analysis.saved import exclusion
from procedures.messages import Message, hz, say
from procedures.metrology.absolute import Scale, in_line, on_stated_power, unlimited
from procedures.metrology.conditions import conditions_findings
from procedures.metrology.levels import STANDARD_TERMS
from procedures.metrology.verdict import accuracy_findings, at_operating
from procedures.model import bands
from procedures.model.tube import Tube, nominal_of
from procedures.records import Finding, Method, Modulation, Point, Quantity


def _possible_owners(table: ReadingsTable, index: int) -> list[Row]:
    """A section's fundamental, after those that stand right above it with no spur rows between."""
    own = table.sections[index].fundamental
    bare = itertools.takewhile(lambda section: not section.spurs, reversed(table.sections[:index]))
    return [*reversed([each.fundamental for each in bare if each.fundamental.relative == own.relative]), own]


def _point(work: Computation, scope: Scope | None, index: int) -> Point:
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
    spurs, findings = doubts.settle_owner(owners, [spurs_of(work, section, each) for each in owners])
    modulation: tuple[Modulation, ...] = ()
    if tube:
        spurs, modulation = apart_from_modulation(work, tube, section, spurs)
        findings += [each for rows in section.spurs for each in stray_findings(work, row, rows)]
    if tube and doubts.power_off_db(tube, row, reference) < -doubts.NOT_THE_FUNDAMENTAL_DB:
        spurs = [unlimited(spur) for spur in spurs]
    if in_dbm:
        spurs = [in_line(spur, Scale(reference.line_db)) for spur in spurs]
    elif tube:
        spurs, on_power = on_stated_power(tube, spurs)
        findings += on_power
    range_hz = bands.required_range(tube, row.frequency_hz) if tube else None
    nominal_hz = nominal_of(tube, row.frequency_hz) if tube else None
    findings += [finding for spur in spurs for finding in spur_findings(work, spur, range_hz)]
    lines = spurs
    spurs, rejected, too_noisy = sifted(tube, row, lines)
    findings += too_noisy
    if tube and range_hz:
        findings += doubts.power_findings(tube, row, reference)
        findings += accuracy_findings(tube, row.frequency_hz, spurs)
        findings += doubts.range_findings(tube, row.frequency_hz, lines)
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


def _column_findings(work: Computation) -> Iterator[Finding]:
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
            lines=listed(gains),
        )
        yield Finding("2.4", "note", message)
    beyond: dict[Method, list[Quantity]] = {
        "ratio": ["attenuator"] if attenuated else [],
        "indicator": [],
        "null": ["attenuator", "gain"],
    }
    clause = "3.5" if work.method == "null" else "2.5"
    for quantities, required in ((STANDARD_TERMS[work.method], True), (beyond[work.method], False)):
        blank = {(row.line, each) for row in rows for each in quantities if sigma_db_of(row, each) is None}
        if blank:
            message = say(
                "The error is understated: {columns} is not given on line {lines}.",
                columns=", ".join(sorted({f"sigma_{quantity}_db" for _, quantity in blank})),
                lines=listed(sorted({line for line, _ in blank})),
            )
            yield Finding(clause, "broken" if required else "note", message)


def _on_the_operators_word(work: Computation, tube: Tube) -> Iterator[Finding]:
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
    work = Computation(read_table(readings, method, options, channels), method, tube)
    if scope and scope.test.drive_off:
        points = [undriven_point(work, scope, readings)]
    else:
        points = [_point(work, scope, index) for index in range(len(work.table.sections))]
    findings = list(_column_findings(work))
    if work.table.passed_over:
        message = say(
            "Line {lines} of the table was passed over as a signature, a title or a comment. "
            "A spur that is written there is not judged.",
            lines=listed(work.table.passed_over),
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
