"""Clause 1.4 on saved traces: what they cover, how deeply, and what is left."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.analysis.search_log import SearchLog
from procedures.messages import band, db, hz, say
from procedures.metrology import detection as det
from procedures.metrology import proof
from procedures.metrology.depth import Depth, depth_of
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Layout
from procedures.planning import gaps
from procedures.planning.sensitivity import CLEAR_DB, PASSBAND_EDGE_DB, calibration_sigma_db
from procedures.records import Covered, Finding, Unjudged

from .carrier import PointTraces
from .peaks import EXCURSION_DB
from .trace import RoutedTrace

PIECES = 8  # each trace's sensitivity is recorded in at least so many stretches
SLIVER = 1e-6  # a gap this narrow against its frequency is the rounding in a file


@dataclass(frozen=True)
class Coverage:
    """What one operating frequency's traces have searched, and what they have not."""

    covered: tuple[Covered, ...]
    sensitivity_db: float | None  # the poorest, where anything was searched
    findings: tuple[Finding, ...]
    unjudged: tuple[Unjudged, ...]  # where no trace looked, or noise could hide a spur over its limit


def weakest_shown_db(operating: PointTraces, layout: Layout, trace: RoutedTrace) -> Floats:
    """At each point, the weakest whole spur that would have shown."""
    floor, route, pulse = trace.floor, trace.route, trace.pulse
    sigma_db = calibration_sigma_db(route)
    needed_dbm = trace.threshold_dbm + det.margin_db(
        layout.detection, floor.threshold_db - floor.scale_db, sigma_db
    )
    needed_dbm += det.scallop_db(pulse, trace.rbw_hz) if trace.rbw_hz else 0.0
    needed_dbm += PASSBAND_EDGE_DB if route.shape("bandpass") else 0.0
    # On the carrier's skirt, a spur must stand out of the skirt.
    under = np.flatnonzero(trace.levels_dbm <= floor.threshold_dbm)
    for carrier_hz in () if pulse else operating.carriers_hz(trace):
        if bands.holds(trace.span_hz, carrier_hz):
            after = int(np.searchsorted(under, trace.index_of(carrier_hz)))
            skirt = slice(under[after - 1] + 1 if after else 0, under[after] if after < len(under) else None)
            needed_dbm[skirt] = np.maximum(needed_dbm[skirt], trace.levels_dbm[skirt] + EXCURSION_DB)
    return operating.against_carrier_db(trace, needed_dbm) + 10 * math.log10(route.channels)


def _stretches(trace: RoutedTrace, reached_db: Floats, depth: Depth, within: Band) -> Iterator[Covered]:
    first, last = trace.index_of(within[0]), trace.index_of(within[1]) + 1
    at_hz = trace.frequencies_hz[first:last]
    marks_db = [depth.sensitivity.along(at_hz), depth.limit.along(at_hz) - CLEAR_DB]
    changes = first + 1 + np.flatnonzero(np.diff(reached_db[first:last] <= marks_db).any(axis=0))
    cuts = np.union1d(changes, np.linspace(first, last, PIECES + 1).astype(int)).tolist()
    for start, stop in itertools.pairwise(cuts):
        if stretch := bands.overlap((float(trace.edges_hz[start]), float(trace.edges_hz[stop])), within):
            poorest_db = float(reached_db[start:stop].max())
            yield Covered(*stretch, poorest_db, trace.route.name, trace.route.channel, trace.rbw_hz)


def _left(stretches: Sequence[Band]) -> list[Band]:
    return [each for each in bands.merge(stretches) if each[1] - each[0] > SLIVER * each[1]]


def _uncovered(operating: PointTraces, gap: Band, multimode: bool) -> Finding:
    middle_hz, where = sum(gap) / 2, band(*gap)
    there = [t for t in operating.comparable if bands.holds(t.span_hz, middle_hz)]
    fitting = [trace for trace in there if (trace.route.sampler_channel is not None) == multimode]
    blinded = [t for t in fitting if any(bands.holds(blind, middle_hz) for blind in operating.blind(t))]
    beyond = [t for t in fitting if not bands.holds(t.route.usable_hz, middle_hz)]
    if blinded:
        message = say(
            "{band} is not covered: there {file} shows only the carrier, or the notch on it. "
            "Add a narrower trace, with no notch.",
            band=where,
            file=blinded[0].name,
        )
    elif beyond:
        message = say(
            "{band} is not covered: route {route} is calibrated or rated for {limit} only.",
            band=where,
            route=beyond[0].route.name,
            limit=band(*beyond[0].route.usable_hz),
        )
    elif multimode:
        message = say(
            "{band} is not covered: it is multimode, and needs a trace on every channel of the sampler.",
            band=where,
        )
    else:
        message = say("{band} is not covered by any trace from a coupler.", band=where)
    return Finding("1.4", "gap", message, *gap)


def _by_cell(layout: Layout, covered: Sequence[Covered], middles_hz: Floats, multimode: np.ndarray) -> Floats:
    """The best trace on each port, and a sampler's poorest channel. Infinite where not covered."""
    routes = {route.name: route for route in layout.routes}
    by_port = {route.sampler_channel: np.full(len(middles_hz), np.inf) for route in layout.routes}
    for each in covered:
        cells = by_port[routes[each.route].sampler_channel][
            slice(*np.searchsorted(middles_hz, [each.start_hz, each.stop_hz]))
        ]
        np.minimum(cells, each.sensitivity_db, out=cells)
    nowhere = np.full(len(middles_hz), np.inf)
    samplers = {route.port.name: route.channels for route in layout.routes if route.sampler_channel}
    sampled = [
        np.max([by_port.get((name, channel), nowhere) for channel in range(1, count + 1)], axis=0)
        for name, count in samplers.items()
    ]
    return np.where(multimode, np.min([nowhere, *sampled], axis=0), by_port.get(None, nowhere))


def _shortfalls(
    depth: Depth, cells: Sequence[tuple[Band, float, float]]
) -> tuple[list[Finding], list[Unjudged]]:
    """Each cell has what was reached in it, and what would have been but for the tube's own noise."""
    deaf: dict[float, list[tuple[Band, float]]] = defaultdict(list)
    noisy, harmless = [], []
    hiding: dict[bool, list[tuple[Band, float]]] = defaultdict(list)  # by whether the noise is the tube's
    for cell, reached_db, quiet_db in cells:
        required_db, limit_db = (steps.at(sum(cell) / 2) for steps in (depth.sensitivity, depth.limit))
        if reached_db <= required_db:
            continue
        if quiet_db > required_db:
            deaf[required_db].append((cell, reached_db))
        elif reached_db > limit_db - CLEAR_DB:
            noisy.append((cell, reached_db))
        else:
            harmless.append((cell, reached_db))
        if reached_db > limit_db:
            hiding[quiet_db <= required_db].append((cell, reached_db))
    findings = [each for pair in deaf.items() for each in gaps.sensitivity_shortfalls(*pair)]
    findings += [proof.noise_finding(*each, blocks=False) for each in proof.by_band(harmless)]
    for where, reached_db in proof.by_band(noisy):
        message = say(
            "In {band} the tube's own noise, or a wide signal, hides spurs of up to {reached}. "
            "Add a trace of it in a narrower bandwidth.",
            band=band(*where),
            reached=db(reached_db),
        )
        findings.append(Finding("2.2.4", "gap", message, *where))
    tubes, receivers = say("The tube's own noise covers it."), say("The receiver's noise covers it.")
    unjudged = [Unjudged(at, round(most, 1), "tube-noise", tubes) for at, most in proof.by_band(hiding[True])]
    unjudged += [
        Unjudged(at, round(most, 1), "receiver", receivers) for at, most in proof.by_band(hiding[False])
    ]
    return findings, unjudged


def coverage(operating: PointTraces, layout: Layout, log: SearchLog) -> Coverage:
    """Hold the traces against the range of clause 1.4, and draw them in the log's spectrum."""
    tube = operating.tube
    depth = depth_of(tube, operating.frequency_hz)
    exclusion = [
        bands.around(at_hz, operating.exclusion_hz) for at_hz in tube.carriers_hz(operating.frequency_hz)
    ]
    required = bands.subtract(operating.required_hz, exclusion)
    outside = bands.subtract([(0.0, math.inf)], required)
    covered: list[Covered] = []
    quiet: list[Covered] = []  # what the same traces would reach but for the tube's own noise
    for trace in operating.comparable:
        if trace.window_hz is None:
            continue
        shown = slice(trace.index_of(trace.window_hz[0]), trace.index_of(trace.window_hz[1]) + 1)
        log.draw(trace.frequencies_hz[shown], operating.against_carrier_db(trace, trace.levels_dbm)[shown])
        reached_db = weakest_shown_db(operating, layout, trace)
        for within in bands.subtract(operating.usable(trace), outside):
            covered += _stretches(trace, reached_db, depth, within)
            quiet += _stretches(trace, reached_db - trace.floor.raised_db, depth, within)
    top_hz = tube.line.single_mode_top_hz
    ends_hz = itertools.chain(*required, *((each.start_hz, each.stop_hz) for each in covered + quiet))
    edges_hz = np.unique([top_hz, *depth.sensitivity.edges_hz, *depth.limit.edges_hz, *ends_hz])
    middles_hz = (edges_hz[:-1] + edges_hz[1:]) / 2
    reached = (_by_cell(layout, each, middles_hz, middles_hz > top_hz).tolist() for each in (covered, quiet))
    cells = [
        (cell, cell_db, quiet_db)
        for cell, cell_db, quiet_db in zip(itertools.pairwise(edges_hz.tolist()), *reached, strict=True)
        if any(bands.holds(each, sum(cell) / 2) for each in required)
    ]
    searched = [each for each in cells if each[1] < np.inf]
    short, unjudged = _shortfalls(depth, searched)
    findings = []
    for multimode in (False, True):
        missed = [
            cell for cell, cell_db, _ in cells if cell_db == np.inf and (cell[0] >= top_hz) == multimode
        ]
        for gap in _left(missed):
            findings.append(_uncovered(operating, gap, multimode))
            unjudged.append(Unjudged(gap, None, "receiver", findings[-1].message))
    findings += short
    sensitivity_db = max((cell_db for _, cell_db, _ in searched), default=None)
    if sensitivity_db is not None and not any(each.blocks_pass for each in findings):
        message = say(
            "The traces cover {band} to {sensitivity}, but for ±{exclusion} about the carrier.",
            band=band(*operating.range_hz),
            sensitivity=db(sensitivity_db),
            exclusion=hz(operating.exclusion_hz, 3),
        )
        findings.append(Finding("1.4", "met", message, *operating.range_hz))
    covered.sort(key=lambda each: (each.start_hz, each.channel or 0))
    return Coverage(tuple(covered), sensitivity_db, tuple(findings), tuple(unjudged))
