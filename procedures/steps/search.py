"""Clause 2.3.4: the search. Each stretch gets two looks, and the skirts of strong lines more."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from procedures.analysis.candidates import Candidate, candidates_of
from procedures.analysis.plan_log import PlanLog
from procedures.analysis.search_log import SearchHit
from procedures.control.bench import Bench
from procedures.control.run import Run
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.planning import timing
from procedures.planning.grid import OVERSHOOT
from procedures.planning.options import RouteOption
from procedures.planning.plan import KNOWN_WINDOW, Plan, plan_search
from procedures.planning.segments import Segment, moves_s
from procedures.records import Region

from .close_in import search_about
from .fundamental import Fundamental, read_again
from .meter_scan import scan_with_meter
from .path_check import check_path
from .scan import scan_with_analyzer

MIN_WANDER = 1e-5  # an oscillator's spurs need not keep in step with its carrier
DRIVEN_WINDOW = 1e-4  # relative, about a driven tube's harmonic: several times what two references differ by
NEARER = 3.0  # a line so many times nearer to where a harmonic was due is that harmonic
DRIFT_MARGIN = 1.5  # the carrier may have been further off during the search than at its end


@dataclass(frozen=True)
class SearchResult:
    """A finished search: its log, and its candidates by frequency."""

    log: PlanLog
    candidates: tuple[Candidate, ...]
    carrier: Response | None = None  # as it was first read, if there is one

    def within(self, region: Region) -> list[Candidate]:
        """The candidates in one region of the line."""
        line = self.log.inputs.tube.line
        return [each for each in self.candidates if bands.region_of(line, each.frequency_hz) == region]


def scan_segments(bench: Bench, log: PlanLog, segments: Sequence[Segment], longest_s: float) -> None:
    """Search these segments in turn, with no sweep longer than `longest_s`."""
    bench.progress.follow(log)
    for segment in segments:
        if segment.route.receiver.abilities:
            scan_with_analyzer(bench, log, segment, longest_s)
        else:
            scan_with_meter(bench, log, segment)


def _known_segments(plan: Plan) -> list[Segment]:
    """The parts of the plan in which the harmonics, the subharmonics and the tube's known spurs lie."""
    inputs = plan.inputs
    products_hz = [multiple * inputs.fundamental_hz for multiple in (1 / 3, 1 / 2, 2, 3)]
    windows = [
        bands.around(at_hz, at_hz * (DRIVEN_WINDOW if inputs.tube.drive else OVERSHOOT))
        for at_hz in products_hz
    ]
    windows += [bands.around(known_hz, KNOWN_WINDOW * known_hz) for known_hz in inputs.tube.known_spurs_hz]
    return [
        replace(segment, band_hz=part)
        for segment in plan.segments
        for window in bands.merge(windows)
        if (part := bands.overlap(segment.band_hz, window))
    ]


def _close_in(bench: Bench, log: PlanLog, plan: Plan, cabling: set[int | None], carriers: bool) -> None:
    """CW: search about the harmonics, and the carriers if so told, on the routes that are connected."""
    tube, last = plan.inputs.tube, bench.carrier.last
    work = []
    for product in () if tube.pulse else log.products:
        at_hz = product.at_hz(last.frequency_hz if last else plan.inputs.fundamental_hz)
        if product.order == 1 and (not carriers or (tube.exclusion_hz or 0.0) >= det.close_in_hz(tube)):
            continue
        segments = plan.segments_at(at_hz)
        work += [
            (product, each)
            for each in segments
            if each.route.receiver.abilities and each.route.cabling in cabling
        ]
    while work:
        setting = bench.path.setting
        product, segment = min(
            work,
            key=lambda pair: (pair[0].order > 1, moves_s(setting, pair[1].option.setting) if setting else 0),
        )
        work.remove((product, segment))
        search_about(bench, log, product, segment)


def search_planned(
    bench: Bench,
    log: PlanLog,
    on_route: Callable[[RouteOption], object],
    before_close_in: Callable[[], object] = object,
) -> None:
    """Make every look of the log's plan. `on_route` is called whenever the search comes to a route.

    Routes that the operator connects by hand get all their looks before the cables are changed.
    """
    plan = log.plan
    routes = (each.route for each in (*plan.segments, *plan.second))
    cablings: list[int | None] = list(
        dict.fromkeys(each.cabling for each in routes if each.cabling is not None)
    )
    for place, cabling in enumerate(cablings or [None]):
        connected = {cabling} if place else {cabling, None}
        for look in (plan.segments, (*plan.second, *plan.known)):
            segments = [each for each in look if each.route.cabling in connected]
            for option, own in itertools.groupby(segments, key=lambda segment: segment.option):
                on_route(option)
                scan_segments(bench, log, list(own), timing.WATCH_PERIOD_S)
        if not place:
            before_close_in()
        _close_in(bench, log, plan, connected, carriers=True)


def _name_harmonics(bench: Bench, log: PlanLog) -> None:
    """The strongest line in a drifting harmonic's path is taken for it, until the carrier's path is known."""

    def off_hz(hit: SearchHit) -> float:
        assert hit.beside
        return hit.response.frequency_hz - hit.beside[0].at_hz(bench.carrier.was_at_hz(hit.response.at_s))

    for place, hit in enumerate(log.hits):
        if not hit.beside or hit.beside[1] or log.inputs.tube.pulse:
            continue
        product, port = hit.beside[0], hit.response.setting.route.sampler_channel
        beside = (each for each in log.on_port(port) if each.beside and each.beside[0] == product)
        nearest = min(beside, key=lambda each: abs(off_hz(each)))
        doubt_hz = product.order * (bench.carrier.wander_hz + log.carrier_width_hz) + hit.response.error_hz
        if nearest.beside != hit.beside and abs(off_hz(hit)) > NEARER * (abs(off_hz(nearest)) + doubt_hz):
            log.hits[log.hits.index(nearest)] = replace(nearest, beside=hit.beside)
            log.hits[place] = replace(hit, beside=(product, off_hz(hit)))


def _follow_drift(run: Run, fundamental: Fundamental, log: PlanLog) -> float:
    """See where an oscillator's carrier has gone, and give the relative drift to allow its spurs."""
    plan, bench = fundamental.plan, run.bench
    now = read_again(run, fundamental)
    if abs(now.frequency_hz / fundamental.frequency_hz - 1) > OVERSHOOT / 2:
        # 3·f0 may have left the range that was swept, or slipped between two sweeps.
        moved = plan_search(
            run.plan_inputs(now.frequency_hz, plan.inputs.power_dbm, plan.inputs.tube.pulse),
            run.search,
            bench.calibration.noise_dbm,
        )
        log.left_hz.clear()
        scan_segments(
            bench, log, [replace(each, skirt=True) for each in _known_segments(moved)], timing.WATCH_PERIOD_S
        )
        _close_in(bench, log, moved, {each.route.cabling for each in moved.segments}, carriers=False)
        now = read_again(run, fundamental)
    _name_harmonics(bench, log)
    drift_hz = abs(now.frequency_hz - fundamental.frequency_hz)
    return max((DRIFT_MARGIN * drift_hz + now.error_hz) / now.frequency_hz, MIN_WANDER)


def search(run: Run, fundamental: Fundamental) -> SearchResult:
    """Search the whole range, or on a first visit only where spurs are known to lie."""
    plan, bench = fundamental.plan, run.bench
    log = PlanLog(plan, fundamental.carrier.width_hz)

    def on_route(option: RouteOption) -> None:
        """Nothing counts as searched on a route until the carrier has been seen through it."""
        check_path(bench, fundamental, option)

    def recabled() -> bool:
        """Whether going back to the carrier takes a change of cables, and so an oscillator's high voltage."""
        return fundamental.carrier.setting.route.cabling not in (None, bench.path.cabling)

    def find_carrier() -> None:
        if not (run.tube.pulse or recabled()) and (fundamental.carrier.unsteady or not run.tube.drive):
            read_again(run, fundamental)

    if fundamental.visit.known_only:
        for option, own in itertools.groupby(_known_segments(plan), key=lambda segment: segment.option):
            on_route(option)
            scan_segments(bench, log, list(own), timing.WATCH_PERIOD_S)
        _close_in(bench, log, plan, {each.route.cabling for each in plan.segments}, carriers=False)
    else:
        search_planned(bench, log, on_route, find_carrier)
    log.drift_followed = not recabled()
    if run.tube.drive or recabled():
        relative_drift = bench.carrier.drift_per_s * (bench.clock.now() - fundamental.carrier.at_s)
    else:
        relative_drift = _follow_drift(run, fundamental, log)
    return SearchResult(
        log, candidates_of(log, relative_drift, bench.carrier.drift_per_s), fundamental.carrier
    )
