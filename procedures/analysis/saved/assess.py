"""Clauses 2.4 and 2.5 on saved traces: the result at one operating frequency."""

from dataclasses import replace

from procedures.analysis.search_log import SearchLog
from procedures.analysis.sidebands import without_modulation
from procedures.metrology import proof
from procedures.metrology.absolute import in_line, on_stated_power, scale_of, unlimited
from procedures.metrology.response import reading_of
from procedures.metrology.verdict import accuracy_findings, at_operating
from procedures.model.layout import Layout
from procedures.planning.options import PlanInputs
from procedures.planning.protection import Protection
from procedures.records import Finding, Point

from . import checks, tube_off
from .carrier import PointTraces
from .coverage import coverage
from .spurs import find_spurs
from .unseen import unjudged_stretches, unseen_findings


def assess_traces(operating: PointTraces, layout: Layout) -> Point:
    """The spurs, coverage and findings that one operating frequency's traces give."""
    tube = operating.tube
    dead = [trace for trace in operating.comparable if tube_off.lacks_carrier(operating, trace)]
    live = [trace for trace in operating.traces if trace not in dead]
    operating = replace(operating, traces=live, surveys=[*operating.surveys, *dead])
    inputs = PlanInputs(
        tube, layout, Protection(tube, layout), "indicator", operating.frequency_hz, operating.power_dbm
    )
    log = SearchLog(inputs, range_hz=operating.range_hz, exclusion_hz=operating.exclusion_hz)
    reference = reading_of(operating.carrier, "indicator")
    lines = find_spurs(operating, log, reference)
    # Sidebands move with their carrier, so only a drift that the traces show can spoil their symmetry.
    centre_error_hz = operating.carrier.frequency_error_hz + operating.moved_hz
    spurs, modulation = without_modulation(tube, operating.frequency_hz, centre_error_hz, lines)
    sidebands_hz = {line.frequency_hz for line in lines} - {spur.frequency_hz for spur in spurs}
    if operating.doubtful:
        spurs = [unlimited(spur) for spur in spurs]
    on_power: list[Finding] = []
    if operating.power_is_known:
        spurs = [in_line(spur, scale_of(tube, reference)) for spur in spurs]
    else:
        spurs, on_power = on_stated_power(tube, spurs)
    searched = coverage(operating, layout, log)
    findings = [
        *map(tube_off.lacking_finding, dead),
        *searched.findings,
        *(each for each in log.findings if each.start_hz not in sidebands_hz),
        *on_power,
        *checks.about_point(operating, spurs),
        *unseen_findings(operating, searched.covered),
        *tube_off.empty_findings(operating),
        *accuracy_findings(operating.tube, operating.nominal_hz, spurs),
    ]
    return Point(
        frequency_hz=operating.frequency_hz,
        nominal_hz=operating.nominal_hz,
        spurs=tuple(spurs),
        fundamental=reference,
        power_dbm=operating.power_dbm if operating.reference.rbw_hz or not operating.tube.pulse else None,
        range_hz=operating.range_hz,
        exclusion_hz=operating.exclusion_hz,
        sensitivity_db=searched.sensitivity_db,
        covered=searched.covered,
        rejected=tuple(sorted(log.rejected, key=lambda rejected: rejected.frequency_hz)),
        findings=at_operating(operating.nominal_hz, findings),
        spectrum=log.spectrum,
        unjudged=proof.joined(
            [*searched.unjudged, *unjudged_stretches(operating, layout, spurs, log.rejected)],
            operating.required_hz,
        ),
        modulation=modulation,
    )
