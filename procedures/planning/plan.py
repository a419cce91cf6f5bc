"""The search plan for one operating frequency: which route, attenuation and bandwidth for each stretch."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from procedures.metrology import bandwidth
from procedures.metrology import detection as det
from procedures.metrology.depth import Depth, Steps
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Curve, SamplerChannel
from procedures.records import Finding, Search

from . import gaps
from .cabling import without_needless
from .grid import PortGrid, port_grids
from .options import PlanInputs, RouteOption, search_options
from .segments import (
    Segment,
    States,
    cut_into_segments,
    in_order,
    least_sweeping_s,
    pulses_seen,
    repeated,
    states_of,
)
from .sensitivity import depth_for, pulse_bandwidth_hz

KNOWN_WINDOW = 0.002  # about a known spur, whose frequency clause 2.2.7 gives no better
HOPELESS_SHARE = 0.05  # of longest_search, once a gap has ruled a pass out
CW_READING_SNR_DB = 30.0  # the mean of two readings then scatters by under 0.15 dB
CW_NULL_SNR_DB = 33.0  # and one does: at a null every spur is as weak as the weakest
HAND_READING_SNR_DB = 20.0  # the eye averages
NULL_SNR_DB = 25.0  # where the bandwidth cannot be narrowed instead


@dataclass(frozen=True)
class Plan:
    """The search at one operating point: its segments in order, and the bandwidth in which spurs are then
    read.
    """

    inputs: PlanInputs
    bands_hz: tuple[Band, ...]  # all that must be searched
    depth: Depth
    exclusion_hz: float  # no sensitivity is claimed this near to the carrier
    measuring_rbw_hz: float | None  # None on a bench with no analyzer
    null_response_dbm: float
    segments: tuple[Segment, ...]
    options: tuple[RouteOption, ...]  # those that no segment takes too
    findings: tuple[Finding, ...]  # what it cannot cover
    second: tuple[Segment, ...] = ()  # the second look
    known: tuple[Segment, ...] = ()  # the long look for rare modes at a pulsed tube's known spurs
    samplers_db: tuple[tuple[str, float], ...] = ()  # each sampler's best sensitivity, at its poorest place

    @property
    def range_hz(self) -> Band:
        return self.bands_hz[0][0], self.bands_hz[-1][1]

    @property
    def time_s(self) -> float:
        """The time of its sweeps, without what they find."""
        return sum(segment.time_s for segment in (*self.segments, *self.second, *self.known))

    def takes_in(self, band_hz: Band) -> bool:
        """Whether any of the band must be searched."""
        return any(bands.overlap(band_hz, each) for each in self.bands_hz)

    def every_option_at(self, frequency_hz: float) -> list[RouteOption]:
        """One option for each route that can listen at this frequency."""
        listening = [
            each for each in self.options if any(bands.holds(usable, frequency_hz) for usable in each.bands)
        ]
        return list({option.setting.route: option for option in listening}.values())

    def segments_at(self, frequency_hz: float) -> list[Segment]:
        """The nearest segment whose route can listen here: on the coupler, or on each sampler channel."""
        multimode = bands.region_of(self.inputs.tube.line, frequency_hz) == "multimode"
        chosen: dict[SamplerChannel, Segment] = {}

        def distance_hz(segment: Segment) -> float:
            return max(segment.band_hz[0] - frequency_hz, frequency_hz - segment.band_hz[1])

        for segment in sorted(self.segments, key=distance_hz):
            port = segment.route.sampler_channel
            same_sampler = all(other is None or port is None or other[0] == port[0] for other in chosen)
            listens = any(bands.holds(usable, frequency_hz) for usable in segment.option.bands)
            if listens and same_sampler and (port is not None) == multimode:
                chosen.setdefault(port, segment)
        return sorted(chosen.values(), key=lambda segment: segment.route.channel or 0)

    def options_at(self, frequency_hz: float) -> list[RouteOption]:
        """Where to measure a spur: on the coupler, or on each sampler channel that can."""
        return [segment.option for segment in self.segments_at(frequency_hz)]


def _reading_levels(
    inputs: PlanInputs, segments: Sequence[Segment], noise_dbm: Mapping[str, Curve]
) -> list[tuple[float, float]]:
    """For each segment, at its receiver: the weakest share of a spur that counts, and the noise in 1 Hz."""
    levels = []
    for segment in segments:
        route, setting = segment.route, segment.option.setting
        loss_db = route.total_loss_db.extremes(segment.band_hz)[1]
        weakest_dbm = inputs.power_dbm + segment.sensitivity_db - 10 * math.log10(route.channels)
        noise = noise_dbm.get(route.receiver.label, route.receiver.noise_dbm).extremes(segment.band_hz)[1]
        weakest_dbm -= loss_db + setting.attenuator_db
        if route.receiver.abilities:
            levels.append((weakest_dbm, noise + setting.input_db))
        else:
            levels.append((max(weakest_dbm, noise + NULL_SNR_DB), -math.inf))
    return levels


def _measuring(
    inputs: PlanInputs,
    segments: Sequence[Segment],
    noise_dbm: Mapping[str, Curve],
    pulsed_rbw_hz: float | None,
) -> tuple[float | None, float]:
    """The one bandwidth for all readings (appendix 1), and the response that the null method aims at."""
    tube = inputs.tube
    levels = _reading_levels(inputs, segments, noise_dbm) or [(-60.0, -150.0)]
    response_dbm = min(weakest_dbm for weakest_dbm, _ in levels)
    floor_dbm = max(floor for _, floor in levels)
    if tube.pulse and pulsed_rbw_hz:
        clear_dbm = floor_dbm + 10 * math.log10(pulsed_rbw_hz) + NULL_SNR_DB
        return pulsed_rbw_hz, max(response_dbm + det.pulse_response_db(tube.pulse, pulsed_rbw_hz), clear_dbm)
    analyzers = [receiver for receiver in inputs.layout.receivers.values() if receiver.abilities]
    if tube.pulse or not analyzers:
        return None, response_dbm
    least_hz = max(tube.min_bandwidth_hz, *(receiver.min_rbw_hz for receiver in analyzers))
    common = set.intersection(*(set(receiver.analyzer.rbws_hz) for receiver in analyzers))
    offered = sorted(rbw for rbw in common if rbw >= least_hz) or [least_hz]
    if inputs.method == "null":
        snr_db, needed_db = response_dbm - floor_dbm, CW_NULL_SNR_DB
    else:
        snr_db, needed_db = min(signal - noise for signal, noise in levels), CW_READING_SNR_DB
    spare_db = snr_db - (
        HAND_READING_SNR_DB if any(receiver.by_hand for receiver in analyzers) else needed_db
    )
    widest_hz = min([10 ** (min(spare_db, 50.0) / 10), *(segment.rbw_hz for segment in segments)])
    return det.widest_rbw_hz(offered, widest_hz), response_dbm


def _shortfalls(
    inputs: PlanInputs, grids: Sequence[PortGrid], served: Sequence[tuple[PortGrid, States]]
) -> list[Finding]:
    """Where no route can listen, and where none reaches the sensitivity in any bandwidth."""
    missing = [(grid, gap) for grid in grids if not grid.maps for gap in grid.bands(grid.required)]
    shortfalls: dict[float, list[tuple[Band, float]]] = {}
    for grid, states in served:
        best_db = states.sensitivity_db.min(axis=1)
        missing += [(grid, gap) for gap in grid.bands(grid.required & ~np.isfinite(best_db))]
        for cell in np.flatnonzero(grid.required & np.isfinite(best_db) & (best_db > grid.required_db)):
            shortfalls.setdefault(float(grid.required_db[cell]), []).append(
                ((float(grid.edges_hz[cell]), float(grid.edges_hz[cell + 1])), float(best_db[cell]))
            )
    short = [each for pair in shortfalls.items() for each in gaps.sensitivity_shortfalls(*pair)]
    return gaps.uncovered(inputs, missing) + short


def _samplers_db(served: Sequence[tuple[PortGrid, States]]) -> Iterator[tuple[str, float]]:
    for grid, states in served:
        best_db = states.sensitivity_db.min(axis=1)[grid.required]
        if grid.sampler_channel and np.isfinite(best_db).any():
            yield grid.sampler_channel[0], float(best_db[np.isfinite(best_db)].max())


def _reached_db(served: Sequence[tuple[PortGrid, States]], segment: Segment) -> float:
    """The poorest sensitivity that a segment's option and bandwidth give along it."""
    poorest_db = -math.inf
    for grid, _ in served:
        inside = (grid.edges_hz[1:] > segment.band_hz[0]) & (grid.edges_hz[:-1] < segment.band_hz[1])
        for each in (each for each in grid.maps if each.option == segment.option):
            own_db = each.sensitivity_db[inside][:, each.rbws_hz == segment.rbw_hz]
            poorest_db = max(poorest_db, own_db[np.isfinite(own_db)].max(initial=-np.inf))
    return min(poorest_db, segment.sensitivity_db) if math.isfinite(poorest_db) else segment.sensitivity_db


def _second_look(
    inputs: PlanInputs, served: Sequence[tuple[PortGrid, States]], once: Sequence[Segment], spare_s: float
) -> tuple[list[Segment], list[Segment]]:
    """These segments held for a spur that comes and goes, as far as time allows; and those for rare modes."""
    tube, pulse = inputs.tube, inputs.tube.pulse
    looks = det.second_looks(pulse)
    seen = [(each, pulses_seen(each, pulse, _reached_db(served, each)) if pulse else 1.0) for each in once]
    second = [repeated(each, pulse, looks, in_view) for each, in_view in seen]
    if (share := spare_s / sum(each.time_s for each in second) if second else 1.0) < 1:
        second = [repeated(each, pulse, looks * share, in_view) for each, in_view in seen]
    windows = bands.merge(bands.around(at_hz, KNOWN_WINDOW * at_hz) for at_hz in tube.known_spurs_hz)
    looks = det.looks_for(det.RAREST_KNOWN_SHARE, det.KNOWN_MISS)
    known = [
        repeated(replace(each, band_hz=part), pulse, looks, in_view)
        for each, in_view in seen
        for window in windows
        if pulse and (part := bands.overlap(each.band_hz, window))
    ]
    return second, [each for each in known if each.repeats > 1]


def plan_search(
    inputs: PlanInputs,
    search: Search,
    noise_dbm: Mapping[str, Curve] | None = None,
    once_to: Steps | None = None,
) -> Plan:
    """Plan the quickest search that reaches the tube's sensitivity, and name what it cannot cover.

    `noise_dbm` has the analyzers' measured noise; without it the plan rests on the stated noise.
    With `once_to` it is a single look, to that depth.
    """

    def try_out(fewer: PlanInputs) -> tuple[float, float]:
        plan = _plan_search(fewer, search, noise_dbm or {}, once_to)
        return sum((each.stop_hz or 0.0) - (each.start_hz or 0.0) for each in plan.findings), plan.time_s

    return _plan_search(without_needless(inputs, try_out), search, noise_dbm or {}, once_to)


def _unfiltered_hz(inputs: PlanInputs, options: Sequence[RouteOption]) -> float:
    """How near to the carrier no filter can reject it; 0 if the bench has none that comes near."""
    at_hz = inputs.fundamental_hz
    holes_hz = [
        (above[0] - below[1]) / 2
        for option in options
        if option.setting.route.filter and not option.setting.route.sampler_channel
        for below, above in itertools.pairwise(option.bands)
        if below[1] < at_hz < above[0]
    ]
    return min(holes_hz, default=0.0)


def _exclusion_hz(
    inputs: PlanInputs, options: Sequence[RouteOption], depth: Depth, pulsed_rbw_hz: float | None
) -> float:
    """For pulses it only tells the plan where to expect side lobes. The traces show where they are.

    A pulse's peak power calls for attenuation that no narrower bandwidth makes up for, so the stretch in
    which no filter helps is held to the limit alone.
    """
    tube = inputs.tube
    if tube.pulse is None:
        return tube.exclusion_hz or max(det.CLOSEST_HZ, det.clearance_hz(None, tube.min_bandwidth_hz, 0.0))
    beside = replace(tube, sensitivity_db=depth.sensitivity.at(inputs.fundamental_hz))
    lobes_hz = det.exclusion_hz(beside, pulsed_rbw_hz or bandwidth.power_limit_hz(tube.pulse))
    return tube.exclusion_hz or max(lobes_hz, _unfiltered_hz(inputs, options) if pulsed_rbw_hz else 0.0)


def _plan_search(
    inputs: PlanInputs, search: Search, noise_dbm: Mapping[str, Curve], once_to: Steps | None
) -> Plan:
    tube = inputs.tube
    pulsed_rbw_hz = pulse_bandwidth_hz(tube, inputs.layout) if tube.pulse else None
    depth = Depth(once_to, once_to) if once_to else depth_for(inputs)
    listening = search_options(inputs)
    exclusion_hz = _exclusion_hz(inputs, listening, depth, pulsed_rbw_hz)
    bands_hz = bands.required_bands(tube, inputs.fundamental_hz)
    range_hz = (bands_hz[0][0], bands_hz[-1][1])
    grids = port_grids(inputs, listening, noise_dbm, pulsed_rbw_hz, exclusion_hz, depth)
    served = [(grid, states_of(grid)) for grid in grids if grid.maps]
    findings = _shortfalls(inputs, grids, served)
    findings += gaps.hidden_products(inputs, exclusion_hz)
    least_s = sum(least_sweeping_s(grid, states) for grid, states in served)
    allowed_s = inputs.layout.detection.longest_search_s
    if findings and not inputs.silent:
        allowed_s *= HOPELESS_SHARE
    if too_long := least_s > allowed_s:
        findings.append(gaps.too_long(inputs, range_hz, least_s, hopeless=bool(findings)))
    segments = cut_into_segments(inputs, served, search, pulsed_rbw_hz, too_long)
    rbw_hz, response_dbm = _measuring(inputs, segments, noise_dbm, pulsed_rbw_hz)
    ordered = in_order(segments, inputs)
    once = (
        [] if once_to else cut_into_segments(inputs, served, "adaptive", pulsed_rbw_hz, too_long, second=True)
    )
    second, known = _second_look(inputs, served, in_order(once, inputs), allowed_s - least_s * (not too_long))
    options = tuple(dict.fromkeys(each.option for grid in grids for each in grid.maps))
    return Plan(
        inputs=inputs,
        bands_hz=tuple(bands_hz),
        depth=depth,
        exclusion_hz=exclusion_hz,
        measuring_rbw_hz=rbw_hz,
        null_response_dbm=response_dbm,
        segments=tuple(ordered),
        options=options,
        findings=tuple(findings),
        second=tuple(second),
        known=tuple(known),
        samplers_db=tuple(_samplers_db(served)),
    )
