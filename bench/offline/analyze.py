"""Clause 2.3.9 for traces that an analyzer saved."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from bench.config.bench_file import BenchSetup, load_bench
from bench.config.tube_file import load_tube
from bench.errors import InputError
from bench.offline.finish import Metadata, OfflineResult, begin
from bench.offline.listing import ListedTrace, TraceList
from bench.offline.scope import Scope, scope_of
from bench.offline.traces import by_operating, load_trace
from bench.readers.options import setting
from bench.run.ending import with_verdict
from bench.store.inputs import Source, source
from procedures.analysis.saved import checks
from procedures.analysis.saved.assess import assess_traces
from procedures.analysis.saved.carrier import PointTraces
from procedures.analysis.saved.trace import RoutedTrace
from procedures.messages import band, hz, say
from procedures.metrology.conditions import conditions_findings
from procedures.model.tube import Tube
from procedures.records import Finding


def _without_fundamental(tube: Tube, traces: Mapping[RoutedTrace, ListedTrace]) -> Iterator[Finding]:
    for trace in traces:
        stated_hz = traces[trace].settings.operating
        message = say(
            "{file} ({band}, route {route}) gives no levels: there is no fundamental within {tolerance} of "
            "{frequencies}. It must stand out in a trace from a coupler, with no notch, "
            "where the route is calibrated.",
            file=trace.name,
            band=band(*trace.span_hz),
            route=trace.route.name,
            tolerance=f"{100 * tube.frequency_tolerance:g} %",
            frequencies=", ".join(map(hz, [stated_hz] if stated_hz else tube.frequencies_hz)),
        )
        yield Finding("2.3.3", "broken", message)


def _require_settings_alike(traces: Mapping[RoutedTrace, ListedTrace]) -> None:
    """A setting left out of one entry, among others that give theirs, is an oversight and not 0 dB."""
    if any(trace.setting.attenuator_db for trace in traces):
        for trace in (each for each in traces if each.attenuator_assumed):
            advice = f"Give this one's too: {setting('attenuator', '0 dB')}."
            raise traces[trace].error(f"other traces give their attenuator's setting. {advice}")


def _require_one_offset(traces: Mapping[RoutedTrace, ListedTrace]) -> None:
    """An offset that all traces share leaves α as it is. Another may or may not stand for a real loss."""
    for one, other in itertools.pairwise(traces):
        if one.offset_db != other.offset_db:
            raise traces[other].error(
                f"the analyzer added an offset of {other.offset_db:g} dB to these levels, but "
                f"{one.offset_db:g} dB to those of {one.name}, so they cannot be compared. "
                "Save the traces with no level offset or external gain: the bench file gives the losses."
            )


def _sources(listing: TraceList, bench: BenchSetup) -> Iterator[Source]:
    yield source("bench", bench.source.path.name, bench.source.path)
    if listing.file:
        yield source("list", listing.file.name, listing.file)
    for path, name in {entry.path: entry.name for entry in listing.entries}.items():
        yield source("trace", name, path)
    for name, path in bench.files.items():
        yield source("calibration", name, path)


def _at_its_power(scope: Scope, operating: PointTraces) -> PointTraces:
    power_dbm = operating.power_dbm if operating.power_is_known else None
    return replace(operating, tube=scope.tube_at(operating.nominal_hz, power_dbm))


def analyze(
    listing: TraceList, tube_file: Path, bench_file: Path, metadata: Metadata, simulated: bool = False
) -> OfflineResult:
    setup, bench = load_tube(tube_file, metadata.regime), load_bench(bench_file)
    scope = scope_of(setup, metadata.test, metadata.load_phase)
    if scope.test.drive_off:
        raise InputError(
            "with the drive off there is no fundamental to reckon from. "
            "Use `spurbench run` or `spurbench compute` for that test."
        )
    tube, layout = scope.tube, bench.layout
    begun = begin("analyze", "indicator", setup, metadata)
    traces = {load_trace(entry, layout, tube.pulse): entry for entry in listing.entries}
    _require_settings_alike(traces)
    _require_one_offset(traces)
    found, orphans = by_operating(tube, traces)
    found = [_at_its_power(scope, operating) for operating in found]
    points = [scope.own(assess_traces(operating, layout)) for operating in found]
    findings = [
        *_without_fundamental(tube, {trace: traces[trace] for trace in orphans}),
        *scope.unmeasured(points),
        *setup.findings,
        *bench.assumptions,
        *(finding for trace in traces for finding in checks.about_trace(trace)),
        *checks.about_bench(tube, layout, found, begun.result.started.date()),
        *checks.NOT_MADE,
    ]
    if metadata.conditions:
        findings += conditions_findings(tube, begun.result.conditions)
    else:
        message = say("Not checked: the climate, shielding and safety measures. Give them with --conditions.")
        findings.append(Finding("1.2", "broken", message))
    simulated = simulated or bench.source.value.simulation is not None
    if bench.synthetic and not simulated:
        findings.append(Finding("2.3.1", "broken", say("A real tube cannot pass on synthetic calibrations.")))
    result = replace(begun.result, bench=bench.record, simulated=simulated)
    return OfflineResult(
        with_verdict(result, tube, points, findings), (*begun.sources, *_sources(listing, bench))
    )
