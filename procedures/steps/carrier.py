"""Clause 2.3.3: finding the carrier, and reading it in a bandwidth that holds it."""

import math
from dataclasses import replace

from procedures.control import power_meter
from procedures.control.analyzer import pieces, sweep
from procedures.control.bench import Bench
from procedures.control.carrier_monitor import Monitor, carrier_lost, require_protected
from procedures.control.following import follow, wander_window
from procedures.control.preselector import centred
from procedures.control.reading import (
    averaged,
    drift_window,
    line_response,
    measuring_rbw_hz,
    read,
    zoom_rbw_hz,
)
from procedures.control.run import PointPlan
from procedures.control.watch import Abort
from procedures.messages import say
from procedures.metrology import detection as det
from procedures.metrology.response import STEADY_DB, Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Route, Setting
from procedures.model.tube import Tube
from procedures.planning import timing
from procedures.planning.options import FundamentalRoutes, linear_setting
from procedures.planning.plan import Plan

from .wander import wander_hz

FIRST_LOOK_DB = 20.0  # kept in until the tube has shown that it is not far stronger than its file says
REFERENCES_APART = 2e-5  # a generator's and an analyzer's
NARROW_LOSS_DB = 0.7  # a carrier that reads this much lower in the measuring bandwidth is too wide for it
SLOWER_PULSES = 10  # than stated: the first look allows for this before it calls the carrier lost
GONE_DB = 10.0  # a carrier that has fallen this far is lost, not merely unsteady


def power_of(plan: Plan, response: Response) -> float:
    """Its power in the line, in dBm. An analyzer shows less than a pulse's power."""
    seen_by_analyzer = response.setting.route.receiver.abilities is not None
    return response.line_dbm - (
        det.pulse_response_db(plan.inputs.tube.pulse, response.rbw_hz) if seen_by_analyzer else 0
    )


def strongest(bench: Bench, plan: Plan, setting: Setting, window: Band) -> Response:
    """A quick look over a wide window, in a wide bandwidth."""
    route, pulse = setting.route, plan.inputs.tube.pulse
    if shape := route.shape("bandpass") if route.receiver.role == "power_meter" else None:
        found = power_meter.profile(bench, setting, power_meter.steps_hz(window, shape.step_hz))
        near_hz = float(found.frequencies_hz[found.powers_w.argmax()])
        return power_meter.read_behind_filter(
            bench, plan, setting, power_meter.locate(bench, setting, near_hz) or near_hz
        )
    widest_hz = max((window[1] - window[0]) / (20 if pulse else 200), plan.measuring_rbw_hz or 0.0)
    rbw_hz = det.widest_rbw_hz(route.receiver.analyzer.rbws_hz, widest_hz)
    if plan.inputs.tube.drive and not pulse and not route.receiver.by_hand:
        rbw_hz = min(rbw_hz, zoom_rbw_hz(plan, setting, window[1] - window[0], math.inf))
    responses = []
    for piece in pieces(setting, window, rbw_hz, pulse, timing.WATCH_PERIOD_S):
        if route.filter:
            bench.path.tune(route.filter, sum(piece) / 2)
        acquisition = sweep(bench, setting, piece, rbw_hz, pulse)
        responses.append(line_response(acquisition, acquisition.top()))
    best = max(responses, key=lambda response: response.level_dbm)
    return replace(best, error_hz=best.error_hz + (rbw_hz + 0.5 / pulse.width_s if pulse else rbw_hz))


def close_in(bench: Bench, plan: Plan, setting: Setting, seen: Response) -> Response:
    """Read a strong signal, starting from a wide look at it, in the measuring bandwidth if that holds it."""
    wide, line = seen, setting.route.receiver.abilities and not plan.inputs.tube.pulse
    narrow = _in_measuring_bandwidth(bench, plan, setting, seen)
    lost_db = NARROW_LOSS_DB + 3 * wide.scatter_db + (wide.setting != setting) * STEADY_DB
    if not line or (narrow.found and not narrow.unsteady and narrow.line_dbm > wide.line_dbm - lost_db):
        return narrow
    level_dbm = wide.level_dbm + wide.setting.attenuator_db - setting.attenuator_db
    # Of two tones, the other must stay out of the reading.
    room_hz = min(
        (abs(tone.offset_hz) for tone in plan.inputs.tube.drive if tone.offset_hz), default=math.inf
    )
    wide = replace(wide, setting=setting, level_dbm=level_dbm, room_hz=room_hz)
    followed = follow(bench, plan, wide, wander_window(bench, wide))
    return (
        replace(followed, intermittent=False, width_hz=followed.width_hz or narrow.rbw_hz)
        if followed.found
        else narrow
    )


def _in_measuring_bandwidth(bench: Bench, plan: Plan, setting: Setting, seen: Response) -> Response:
    if setting.route.receiver.abilities and not plan.inputs.tube.pulse and not setting.route.filter:
        while seen.found:
            window = drift_window(bench, seen)
            rbw_hz = zoom_rbw_hz(plan, setting, window[1] - window[0], seen.rbw_hz)
            if rbw_hz <= (plan.measuring_rbw_hz or 0.0) or rbw_hz >= seen.rbw_hz:
                break
            acquisition = sweep(bench, setting, window, rbw_hz, None)
            seen = line_response(acquisition, acquisition.top())
    elif setting.route.receiver.abilities and not (setting.route.filter or setting.route.receiver.by_hand):
        while seen.found and not seen.width_hz and seen.error_hz > 5 * measuring_rbw_hz(plan, setting):
            closer = strongest(bench, plan, setting, drift_window(bench, seen))
            if closer.error_hz > seen.error_hz / 2:
                break
            seen = closer
    return centred(bench, plan, averaged(bench, plan, read(bench, plan, setting, drift_window(bench, seen))))


def carrier_windows(tube: Tube, routes: FundamentalRoutes, nominal_hz: float) -> list[Band]:
    """Where to look for the carrier: first at its generator's frequency, then over its whole tolerance."""
    finder = routes.finder
    near = [max(REFERENCES_APART, 3 * finder.receiver.frequency_error)] if tube.drive else []
    # Of two drive tones, the first is the fundamental.
    max_hz = min((abs(tone.offset_hz) / 2 for tone in tube.drive if tone.offset_hz), default=math.inf)
    windows = [
        bands.around(nominal_hz, min(nominal_hz * share, max_hz))
        for share in (*near, tube.frequency_tolerance)
    ]
    return [bands.overlap(window, finder.usable_hz) or finder.usable_hz for window in windows]


def carrier_setting(plan: Plan, route: Route) -> Setting:
    """The least attenuation at which this route takes the carrier."""
    setting = linear_setting(plan.inputs, route, 0.0)
    if setting is None:
        raise Abort("2.3.3", say("The fundamental is too strong for route {route}.", route=route.name))
    return setting


def _first_setting(plan: Plan, route: Route, power_known: bool) -> Setting:
    return linear_setting(plan.inputs, route, 0.0, 0.0 if power_known else FIRST_LOOK_DB) or carrier_setting(
        plan, route
    )


def opening_setting(planned: PointPlan) -> Setting:
    """The setting for the first look at the carrier, with attenuation to spare unless a meter shows its power
    first.
    """
    plan, routes = planned.search, planned.fundamental
    return _first_setting(plan, routes.finder, routes.monitor is not None)


def _first_look(
    bench: Bench, plan: Plan, routes: FundamentalRoutes, monitor: Monitor | None
) -> Response | None:
    tube, nominal_hz = plan.inputs.tube, plan.inputs.fundamental_hz
    setting = _first_setting(plan, routes.finder, monitor is not None and monitor.as_stated)
    for window in carrier_windows(plan.inputs.tube, routes, nominal_hz):
        seen = strongest(bench, plan, setting, window)
        if seen.found and power_of(plan, seen) >= tube.power_dbm - tube.power_tolerance_db - 2 * GONE_DB:
            require_protected(tube, power_of(plan, seen), seen)
            return seen
    return None


def find_carrier(bench: Bench, plan: Plan, routes: FundamentalRoutes, monitor: Monitor | None) -> Response:
    """The first look; and a slower one if that shows too little, since the pulses may come more seldom."""
    tube = plan.inputs.tube
    seen = _first_look(bench, plan, routes, monitor)
    faint = seen is None or power_of(plan, seen) < tube.power_dbm - GONE_DB
    if faint and tube.pulse and routes.finder.receiver.abilities and not routes.finder.receiver.by_hand:
        slower = replace(tube, pulse=replace(tube.pulse, rate_hz=tube.pulse.rate_hz / SLOWER_PULSES))
        seen = _first_look(bench, replace(plan, inputs=replace(plan.inputs, tube=slower)), routes, monitor)
    if seen is None:
        raise carrier_lost(plan.inputs.fundamental_hz)
    return seen


def with_its_wander(bench: Bench, plan: Plan, carrier: Response, nominal_hz: float) -> Response:
    """The carrier's reading, with the span that it wanders over in its width and its error."""
    receiver, tube = carrier.setting.route.receiver, plan.inputs.tube
    off_hz = abs(carrier.frequency_hz - nominal_hz) - carrier.error_hz
    locked = tube.drive and tube.pulse and off_hz < REFERENCES_APART * nominal_hz
    spread_hz = (
        0.0 if locked or receiver.by_hand or not receiver.abilities else wander_hz(bench, plan, carrier)
    )
    bench.carrier.wanders(spread_hz)
    if not spread_hz:
        return carrier
    if not (tube.pulse or carrier.unsteady):
        followed = follow(bench, plan, carrier, wander_window(bench, carrier))
        carrier = followed if followed.found else carrier
    return replace(carrier, width_hz=carrier.width_hz + spread_hz, error_hz=carrier.error_hz + spread_hz)
