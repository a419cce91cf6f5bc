"""The sensitivity that a route reaches in each bandwidth, and what a hertz of search costs there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.roles import Floats
from procedures.metrology import bandwidth
from procedures.metrology import detection as det
from procedures.metrology.depth import Depth, Steps, depth_of
from procedures.model.layout import Curve, Detection, FilterShape, Layout, Route
from procedures.model.pace import Pace
from procedures.model.tube import Pulse, Tube

from . import timing
from .options import PlanInputs, RouteOption

RESERVE_DB = 0.15  # so that a noise floor a little over the plan's does not cost a second sweep
CLEAR_DB = 3.0  # under its limit by this much, what a search misses is under it by more than its error
BY_HAND_DB = 6.0  # a person needs a peak to stand clearer than a threshold does
PASSBAND_EDGE_DB = 1.0  # what a spur loses at the edge of a band-pass filter's step
METER_LEAK_DB = 3.0  # a meter tells a spur from a steady leak up to this much stronger
METER_SKIRT_DB = -6.0  # and from the carrier's sloping skirt only if that is this much weaker


def pulse_bandwidth_hz(tube: Tube, layout: Layout) -> float | None:
    """Clause 2.2.2: the one bandwidth for a pulsed tube's readings, offered by most analyzers."""
    assert tube.pulse is not None
    offered = [
        rbw
        for receiver in layout.receivers.values()
        if receiver.abilities
        for rbw in receiver.analyzer.rbws_hz
    ]
    allowed = [rbw for rbw in offered if bandwidth.meets_clause_2_2_2(tube, rbw)]
    limit_hz = bandwidth.limit_hz(tube)
    return max(allowed, key=lambda rbw: (allowed.count(rbw), -abs(rbw - limit_hz)), default=None)


def sensitivity_by_carrier_db(inputs: PlanInputs) -> float:
    """The sensitivity that is required beside the carrier."""
    return depth_for(inputs).sensitivity.at(inputs.fundamental_hz)


@lru_cache(maxsize=8)
def _depth(tube: Tube, fundamental_hz: float) -> Depth:
    depth = depth_of(tube, fundamental_hz)
    if not (tube.pulse and tube.pulse.spread_db):
        return depth
    # Chirp lowers the carrier's spectrum, and with it every level that counts, through no fault of the bench.
    edges_hz = np.union1d(depth.limit.edges_hz, depth.sensitivity.edges_hz)
    places_hz = np.r_[edges_hz, math.inf]
    required_db, limits_db = depth.sensitivity.along(places_hz), depth.limit.along(places_hz)
    eased_db = np.minimum(required_db + tube.pulse.spread_db, np.maximum(required_db, limits_db - CLEAR_DB))
    return Depth(depth.limit, Steps(edges_hz, eased_db))


def depth_for(inputs: PlanInputs) -> Depth:
    """The limit and the sensitivity to search to, at each frequency."""
    return _depth(inputs.tube, inputs.fundamental_hz)


def reserve_db(route: Route) -> float:
    """How much deeper than required a search is planned.

    A person cannot read the noise finely enough for that to matter.
    """
    return 1e-6 if route.receiver.by_hand else RESERVE_DB


def calibration_sigma_db(route: Route) -> float:
    """The σ of a spur's level on this route: its own errors, and the fundamental's, as large again or half a
    decibel.
    """
    return math.hypot(route.sigma_db, min(0.5, route.sigma_db))


@dataclass(frozen=True)
class Need:
    """What it takes to detect a spur in one bandwidth, in dB over the mean noise in that bandwidth."""

    threshold_db: float
    signal_db: float  # what a spur's power must be: threshold, margin, and all that a pulse loses
    # The same without calibration errors: a spur that reads this high has surely shown.
    proven_db: float = 0.0


@lru_cache(maxsize=1024)
def _needs(
    detection: Detection,
    pulse: Pulse | None,
    rbws_hz: tuple[float, ...],
    fft: bool,
    sigma_db: float,
    extra_db: float,
    repeats: int,
) -> list[Need]:
    if repeats > 1:
        detection = replace(detection, miss_probability=max(detection.miss_probability, det.HELD_MISS))
    found = []
    for rbw_hz in rbws_hz:
        samples = repeats * det.samples_per_cell(rbw_hz, fft, pulse)
        threshold_db = det.peak_threshold_db(
            samples, det.uses_fft(rbw_hz, fft, pulse), detection.false_alarm_rate
        )
        lost_db = det.scallop_db(pulse, rbw_hz) - det.pulse_response_db(pulse, rbw_hz) + extra_db
        signal_db, proven_db = (
            threshold_db + det.margin_db(detection, threshold_db, each_db) + lost_db
            for each_db in (sigma_db, 0.0)
        )
        found.append(Need(threshold_db, signal_db, proven_db))
    return found


def needs(inputs: PlanInputs, route: Route, rbws_hz: Sequence[float], repeats: int = 1) -> list[Need]:
    """What it takes to detect a spur on an analyzer's route, in each bandwidth, with so many sweeps held."""
    extra_db = BY_HAND_DB * route.receiver.by_hand + PASSBAND_EDGE_DB * bool(route.shape("bandpass"))
    fft, sigma_db = route.receiver.analyzer.fft, calibration_sigma_db(route)
    return _needs(
        inputs.layout.detection, inputs.tube.pulse, tuple(rbws_hz), fft, sigma_db, extra_db, repeats
    )


def held_gain_db(inputs: PlanInputs, route: Route) -> float:
    """How much deeper the second look sees than one sweep in its bandwidth.

    Held noise stands higher, but no one of its sweeps need be sure of a spur.
    """
    if route.receiver.by_hand or not route.receiver.abilities:
        return 0.0
    rbws_hz = route.receiver.analyzer.rbws_hz
    once, held = (needs(inputs, route, rbws_hz, count) for count in (1, det.second_looks(inputs.tube.pulse)))
    return min(one.signal_db - many.signal_db for one, many in zip(once, held, strict=True))


def meter_need(inputs: PlanInputs, route: Route) -> Need:
    """What it takes to detect a spur on a power meter, whose noise is Gaussian in power and which averages a
    pulse.
    """
    detection = inputs.layout.detection
    threshold = det.normal_quantile(detection.false_alarm_rate)
    signal = threshold + det.normal_quantile(detection.miss_probability)
    duty = inputs.tube.pulse.duty if inputs.tube.pulse else 1.0
    margin_db = PASSBAND_EDGE_DB + 2 * calibration_sigma_db(route)
    signal_db = 10 * math.log10(signal / duty)
    return Need(10 * math.log10(threshold), signal_db + margin_db, signal_db + PASSBAND_EDGE_DB)


def search_rbws_hz(inputs: PlanInputs, route: Route, measuring_rbw_hz: float | None) -> list[float]:
    """The bandwidths that a search may use on this route, ascending.

    A pulsed tube is searched in its measuring bandwidth or wider, and only where it can be measured.
    """
    receiver = route.receiver
    if inputs.tube.pulse:
        rbws_hz = receiver.analyzer.rbws_hz
        return [rbw for rbw in rbws_hz if rbw >= measuring_rbw_hz] if measuring_rbw_hz in rbws_hz else []
    least_hz = max(receiver.min_rbw_hz, inputs.tube.min_bandwidth_hz)
    return [rbw for rbw in receiver.analyzer.rbws_hz if rbw >= least_hz]


def narrower_rbw_hz(
    inputs: PlanInputs, route: Route, measuring_rbw_hz: float | None, rbw_hz: float, gain_db: float
) -> float | None:
    """The widest bandwidth that sees this much deeper than `rbw_hz`."""
    offered = search_rbws_hz(inputs, route, measuring_rbw_hz)
    floors_db = (
        (rbw, need.signal_db + 10 * math.log10(rbw))
        for rbw, need in zip(offered[::-1], needs(inputs, route, offered)[::-1], strict=True)
        if rbw <= rbw_hz
    )
    _, own_db = next(floors_db)
    return next((rbw for rbw, floor_db in floors_db if floor_db <= own_db - gain_db), None)


def stepping_s_per_hz(route: Route) -> float:
    """What moving a band-pass filter along adds."""
    shape = route.shape("bandpass")
    if shape is None or shape.tracking:
        return 0.0
    reading_s = route.receiver.pace.overhead_s if route.receiver.abilities else timing.METER_READING_S
    return (timing.filter_step_s(route) + reading_s) / shape.step_hz


@dataclass(frozen=True)
class SensitivityMap:
    """One option on a grid of cells. `sensitivity_db[cell, bandwidth]` is infinite where it cannot listen."""

    option: RouteOption
    rbws_hz: Floats
    s_per_hz: Floats
    sensitivity_db: Floats


def map_sensitivity(
    inputs: PlanInputs,
    option: RouteOption,
    edges_hz: Floats,
    noise_dbm: Mapping[str, Curve],
    measuring_rbw_hz: float | None,
) -> SensitivityMap:
    """What this option reaches in each cell between these edges, in each bandwidth."""
    setting = option.setting
    route = setting.route
    starts_hz, stops_hz = edges_hz[:-1], edges_hz[1:]
    usable = np.zeros(len(starts_hz), dtype=bool)
    for start_hz, stop_hz in option.bands:
        usable |= (starts_hz >= start_hz) & (stops_hz <= stop_hz)
    offsets_hz = np.full(len(starts_hz), 1e15)
    for carrier_hz in inputs.carriers_hz:
        offsets_hz = np.minimum(offsets_hz, np.maximum(starts_hz - carrier_hz, carrier_hz - stops_hz))
    # What the fundamental would read if it were this frequency, and shared by all channels like a spur.
    share_dbm = inputs.power_dbm - 10 * math.log10(route.channels) - setting.attenuator_db
    full_dbm = share_dbm - route.total_loss_db.highest(edges_hz)
    floor_dbm = (
        noise_dbm.get(route.receiver.label, route.receiver.noise_dbm).highest(edges_hz) + setting.input_db
    )
    if route.receiver.abilities:
        rbws_hz, s_per_hz, needed_dbm = _analyzer_needs(
            inputs, route, floor_dbm, offsets_hz, measuring_rbw_hz
        )
    else:
        shape = route.shape("bandpass")
        assert shape is not None
        rbws_hz, s_per_hz = np.array([shape.bandwidth_hz]), np.zeros(1)
        needed_dbm = _meter_needs(inputs, option, shape, floor_dbm, offsets_hz)[:, None]
    sensitivity_db = np.where(usable[:, None], needed_dbm + reserve_db(route) - full_dbm[:, None], np.inf)
    return SensitivityMap(option, rbws_hz, s_per_hz + stepping_s_per_hz(route), sensitivity_db)


@lru_cache(maxsize=64)
def _by_bandwidth(
    pulse: Pulse | None, rbws_hz: tuple[float, ...], fft: bool, pace: Pace, depth_db: float
) -> tuple[Floats, Floats]:
    """What a hertz of sweep takes in each bandwidth, and how far from the carrier it may be used."""
    clearances_hz = np.array([det.clearance_hz(pulse, rbw_hz, depth_db) for rbw_hz in rbws_hz])
    if pulse:
        # The exclusion zone is set for the measuring bandwidth, and holds for any that shows lobes no higher.
        clearances_hz[: max(sum(det.shows_lobes(pulse, rbw_hz) for rbw_hz in rbws_hz), 1)] = -np.inf
    return np.array([timing.s_per_hz(pace, rbw_hz, fft, pulse) for rbw_hz in rbws_hz]), clearances_hz


def _analyzer_needs(
    inputs: PlanInputs, route: Route, floor_dbm: Floats, offsets_hz: Floats, measuring_rbw_hz: float | None
) -> tuple[Floats, Floats, Floats]:
    tube = inputs.tube
    rbws = tuple(search_rbws_hz(inputs, route, measuring_rbw_hz))
    rbws_hz = np.array(rbws)
    over_db = np.array([need.signal_db for need in needs(inputs, route, rbws)])
    over_db = over_db + 10 * np.log10(det.NOISE_BANDWIDTH * rbws_hz)
    if tube.pulse and rbws:
        # Whatever the search finds must also show in the measuring bandwidth.
        over_db = np.maximum(over_db, over_db[0])
    depth_db = det.lobe_depth_db(sensitivity_by_carrier_db(inputs))
    receiver = route.receiver
    s_per_hz, clearances_hz = _by_bandwidth(tube.pulse, rbws, receiver.analyzer.fft, receiver.pace, depth_db)
    clear = offsets_hz[:, None] >= clearances_hz * (1 - 1e-6)
    return rbws_hz, s_per_hz, np.where(clear, floor_dbm[:, None] + over_db, np.inf)


def _meter_needs(
    inputs: PlanInputs, option: RouteOption, shape: FilterShape, floor_dbm: Floats, offsets_hz: Floats
) -> Floats:
    route = option.setting.route
    carrier_dbm = inputs.carrier_dbm(route) - option.setting.attenuator_db
    # Confirming a candidate tunes the filter a few widths to each side of it.
    nearest_hz = np.maximum(offsets_hz - shape.bandwidth_hz - shape.hysteresis_hz, 1.0)
    skirt_dbm = carrier_dbm - 20 * shape.stages * np.log10(2 * nearest_hz / shape.bandwidth_hz)
    leak_dbm = np.maximum(skirt_dbm - METER_SKIRT_DB, carrier_dbm - shape.rejection_db - METER_LEAK_DB)
    needed_dbm = np.maximum(floor_dbm + meter_need(inputs, route).signal_db, leak_dbm)
    wide_enough = bandwidth.shows_pulse_power(inputs.tube.pulse, shape.bandwidth_hz)
    return np.where(wide_enough, needed_dbm, np.inf)
