"""What could have gone unseen in saved traces although they cover the range: it is stated with the result."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from drivers.roles import Floats
from procedures.analysis import lobes
from procedures.analysis.lines import running_max
from procedures.messages import db, hz, say
from procedures.metrology import proof
from procedures.metrology.depth import depth_of
from procedures.model import bands
from procedures.model.layout import Layout
from procedures.planning.options import notch_blind_band
from procedures.records import Covered, Finding, Mask, Rejected, Spur, Unjudged

from . import exclusion
from .carrier import PointTraces
from .coverage import weakest_shown_db
from .lines import CROWD_CELLS, LONE_DB, UNRESOLVED_RBWS
from .peaks import EXCURSION_DB
from .trace import RoutedTrace

WIDEST_LINE_HZ = 1e6  # a tube's free oscillations are seldom wider
OWN_REACH = 4.0  # in cells: a line's own width, and the distance at which another is told from it
ZONE_POINTS = 41  # at which the zone about the carrier is judged, beside the traces' own


def _masked_db(operating: PointTraces, trace: RoutedTrace) -> Floats:
    """At each point, the strongest whole spur that the signals in the trace could hide."""
    shown_dbm = np.where(trace.levels_dbm > trace.threshold_dbm, trace.levels_dbm, -np.inf)
    if trace.pulse:
        lobe_hz = lobes.lobe_width_hz(trace.pulse.width_s, trace.pulses.rbw_hz)
        hidden_dbm = lobes.hidden_db(trace.frequencies_hz, shown_dbm, lobe_hz)
    else:
        cell = max((trace.rbw_hz or 0.0) / trace.step_hz, 1.0)
        aside, crowd = math.ceil(UNRESOLVED_RBWS * cell), math.ceil(CROWD_CELLS * cell)
        hidden_dbm = running_max(shown_dbm, aside, aside) + EXCURSION_DB
        for points in (*trace.lines.pedestals.values(), *(line.points for line in trace.lines.wide.values())):
            hidden_dbm[points] = running_max(trace.levels_dbm[points], crowd, crowd) + LONE_DB
    return operating.against_carrier_db(trace, hidden_dbm) + 10 * math.log10(trace.route.channels)


def _least_db(operating: PointTraces, by_trace: dict[RoutedTrace, Floats], at_hz: Floats) -> Floats:
    """By the best trace of each port, and the poorest port. Infinite where no trace has looked."""
    by_port: dict[object, Floats] = {}
    multimode = at_hz > operating.tube.line.single_mode_top_hz
    for trace, levels_db in by_trace.items():
        port, notch = trace.route.sampler_channel, notch_blind_band(trace.route, operating.frequency_hz)
        shows = np.zeros(len(at_hz), dtype=bool)
        for low_hz, high_hz in bands.subtract(filter(None, [trace.window_hz]), filter(None, [notch])):
            shows |= (low_hz <= at_hz) & (at_hz <= high_hz)
        own_db = np.where(shows, levels_db[np.searchsorted(trace.edges_hz[1:-1], at_hz)], np.inf)
        by_port[port] = np.minimum(by_port.get(port, np.inf), own_db)
    nowhere = np.full(len(at_hz), np.inf)
    sampled = [each for port, each in by_port.items() if port is not None]
    return np.where(multimode, np.max(sampled or [nowhere], axis=0), by_port.get(None, nowhere))


def _cell_hz(trace: RoutedTrace) -> float:
    """The least width that a signal has in this trace."""
    return max(trace.step_hz, trace.rbw_hz or 0.0, 1 / trace.pulse.width_s if trace.pulse else 0.0)


def unjudged_stretches(
    operating: PointTraces, layout: Layout, spurs: Sequence[Spur], rejected: Sequence[Rejected]
) -> list[Unjudged]:
    """Where the carrier, or a spur that is itself strong, could hide a spur that is over its limit.

    Noise is left to the coverage, but for the zone about the carrier in which no sensitivity is asked for.
    """
    tube, limit = operating.tube, depth_of(operating.tube, operating.frequency_hz).limit
    carriers_hz = tube.carriers_hz(operating.frequency_hz)
    zones = [bands.around(at_hz, operating.exclusion_hz) for at_hz in carriers_hz]
    masked, places_hz = {}, [np.linspace(*zone, ZONE_POINTS) for zone in zones]
    for trace in (each for each in operating.comparable if each.window_hz):
        inside = np.abs(trace.frequencies_hz[:, None] - carriers_hz).min(axis=1) <= operating.exclusion_hz
        own_db = _masked_db(operating, trace)
        masked[trace] = np.where(
            inside, np.maximum(own_db, weakest_shown_db(operating, layout, trace)), own_db
        )
        places_hz.append(trace.frequencies_hz[masked[trace] > limit.along(trace.frequencies_hz)])
    at_hz = np.unique(np.concatenate(places_hz))
    bounds_db = _least_db(operating, masked, at_hz)
    in_zone = np.abs(at_hz[:, None] - carriers_hz).min(axis=1) <= operating.exclusion_hz * (1 + 1e-9)
    judged = np.isfinite(bounds_db) | in_zone  # the rest is a gap in the coverage
    at_hz, bounds_db = at_hz[judged], bounds_db[judged]

    parents: list[tuple[float, float, float, Mask]] = [
        (each_hz, 0.0, 0.0, "carrier") for each_hz in carriers_hz
    ]
    parents += [(s.frequency_hz, s.width_hz or 0.0, s.level_db + s.error_db, "spur") for s in spurs]
    parents += [
        (each.frequency_hz, 0.0, 0.0, "ambient" if each.cause == "ambient" else "spur")
        for each in rejected
        if each.cause in ("ambient", "out-of-range") and each.level_db is not None
    ]
    nearest = np.abs(at_hz[:, None] - [parent[0] for parent in parents]).argmin(axis=1)
    stretches = exclusion.stretches(tube, operating.frequency_hz)
    for place, (about_hz, width_hz, most_db, cause) in enumerate(parents):
        own_hz, own_db = at_hz[nearest == place], bounds_db[nearest == place]
        there = [trace for trace in masked if bands.holds(trace.span_hz, about_hz)]
        # A spur stronger than the signal that it lies on would have been read in its place. Further out,
        # what hides it may be another signal's skirts.
        on_it = abs(own_hz - about_hz) <= 2 * width_hz + OWN_REACH * min(map(_cell_hz, there), default=0.0)
        own_db = np.minimum(own_db, np.where(on_it, most_db, 0.0))
        centre = bands.around(about_hz, min((trace.step_hz for trace in there), default=0.0) / 2)
        cause = "side-lobes" if tube.pulse and cause != "ambient" else cause
        stretches += proof.about_signal(centre, own_hz - about_hz, own_db, limit.along(own_hz), cause)
    return stretches


def _widest_seen_hz(operating: PointTraces, covered: Sequence[Covered]) -> float:
    """The widest line at its limit that would have shown everywhere. It reads low by width/bandwidth."""
    limit = depth_of(operating.tube, operating.frequency_hz).limit
    known = [each for each in covered if each.rbw_hz]
    edges_hz = np.unique([hz for each in known for hz in (each.start_hz, each.stop_hz)])
    widths_hz = np.zeros(max(len(edges_hz) - 1, 0))
    for each in known:
        spare_db = limit.lowest((each.start_hz, each.stop_hz)) - each.sensitivity_db
        cells = widths_hz[slice(*np.searchsorted(edges_hz, [each.start_hz, each.stop_hz]))]
        np.maximum(cells, (each.rbw_hz or 0.0) * 10 ** (max(spare_db, 0.0) / 10), out=cells)
    return float(widths_hz[widths_hz > 0].min(initial=math.inf))


def unseen_findings(operating: PointTraces, covered: Sequence[Covered]) -> Iterator[Finding]:
    """The kinds of spur that these traces cannot rule out anywhere."""
    message = say(
        "Saved traces show the spurs that were there as each was swept. "
        "One that comes and goes may be missed."
    )
    yield Finding("2.3.4", "note", message, warning=True)
    if not operating.tube.pulse and (widest_hz := _widest_seen_hz(operating, covered)) < WIDEST_LINE_HZ:
        message = say(
            "In the bandwidths used, a line wider than {width} could be over its limit and not show.",
            width=hz(widest_hz, 2),
        )
        yield Finding("2.2.2", "note", message, warning=True)


def width_finding(spur: Spur, rbw_hz: float, step_hz: float) -> Iterator[Finding]:
    """For a CW spur seen only in a bandwidth so far under the points' spacing that it may read low."""
    if spur.margin_db is None or spur.margin_db < 0 or spur.kind != "parasitic":
        return
    if (width_hz := rbw_hz * 10 ** (spur.margin_db / 10)) < min(2 * step_hz, WIDEST_LINE_HZ):
        message = say(
            "No trace shows the width of the spur at {frequency}. If it is wider than {width}, it is over "
            "its limit of {limit}. Add a narrow trace of it.",
            frequency=hz(spur.frequency_hz),
            width=hz(width_hz, 2),
            limit=db(spur.limit_db or 0.0),
        )
        yield Finding("2.2.2", "note", message, spur.frequency_hz, spur.frequency_hz, warning=True)
