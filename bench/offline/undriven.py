"""Readings taken by hand of an amplifier with its drive off: whatever it emits is self-excitation."""

from dataclasses import replace
from pathlib import Path

from bench.errors import InputError
from bench.offline import doubts
from bench.offline.scope import Scope
from bench.offline.spurs import Computation, sifted, spur_findings, spurs_of
from bench.readers.instruments.readings import Reading as Row
from procedures.messages import hz
from procedures.metrology.absolute import Scale, in_line, unlimited
from procedures.metrology.verdict import accuracy_findings, at_operating
from procedures.model import bands
from procedures.model.tube import OperatingPoint, Tube
from procedures.records import Point


def _driven(work: Computation, scope: Scope, tube: Tube, path: Path) -> Tube:
    """The tube as the table's fundamental row must show it: a dead tube is silent too."""
    point = scope.tube.witness_of(OperatingPoint(tube.frequencies_hz[0], scope.test.name))
    row = work.table.sections[-1].fundamental
    if work.method == "null" or row.relative or not row.coupler_db:
        cause = (
            "with the drive off, levels are read off the receiver: give them in dBm or watts, "
            "with their losses, and not by the null method."
        )
        raise InputError(cause, path, row.line)
    if (
        len(work.table.sections) > 1
        or abs(row.frequency_hz / point.nominal_hz - 1) > tube.frequency_tolerance
    ):
        cause = (
            "with the drive off, the table needs one fundamental: "
            f"that of the tube driven at {hz(point.nominal_hz)}, which shows that it is alive."
        )
        raise InputError(cause, path, row.line)
    # The spurs' readings are taken for pulse powers, so this one must be a pulse power too.
    return replace(scope.tube.at(point), pulse=None)


def undriven_point(work: Computation, scope: Scope, path: Path) -> Point:
    """The spurs against the rated power. The table's one fundamental enters no level."""
    tube = scope.tube_at(scope.test.setpoints[0].frequency_hz)
    driven = _driven(work, scope, tube, path)
    (section,), (middle_hz,) = work.table.sections, tube.frequencies_hz
    work, row = replace(work, tube=tube), section.fundamental
    rated = Row(row.line, "fundamental", middle_hz, reading_db=tube.power_dbm)
    lines = [in_line(line, Scale(tube.power_dbm)) for line in spurs_of(work, section, rated)]
    if abs(doubts.power_off_db(driven, row, work.reading(row))) > doubts.NOT_THE_FUNDAMENTAL_DB:
        lines = [unlimited(line) for line in lines]  # the unit or the losses are wrong
    range_hz = bands.required_range(tube, middle_hz)
    spurs, rejected, findings = sifted(tube, rated, lines)
    findings += [finding for line in lines for finding in spur_findings(work, line, range_hz)]
    findings += doubts.power_findings(driven, row, work.reading(row))
    findings += accuracy_findings(tube, middle_hz, spurs)
    findings += doubts.range_findings(tube, middle_hz, lines)
    return Point(
        frequency_hz=middle_hz,
        nominal_hz=middle_hz,
        spurs=tuple(spurs),
        fundamental=work.reading(rated),
        range_hz=range_hz,
        rejected=tuple(rejected),
        findings=at_operating(middle_hz, findings),
        drive_off=True,
    )
