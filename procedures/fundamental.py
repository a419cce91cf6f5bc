"""Clauses 2.3.3 and 2.3.7: finding the fundamental, reading it, and keeping an eye on it."""

import math
from dataclasses import dataclass, replace

from procedures import bands, metering
from procedures import detection as det
from procedures.bands import Band
from procedures.layout import Route
from procedures.messages import db, hz, say
from procedures.options import FundamentalRoutes, Setting, fundamental_routes, linear_setting
from procedures.plan import Plan, plan_search
from procedures.reading import line_response, read, steadied, whereabouts, zoom_rbw_hz
from procedures.records import Finding
from procedures.response import Response
from procedures.run import Abort, Run
from procedures.sweeps import pieces, sweep

FIRST_LOOK_DB = 20.0  # kept in until the tube has shown that it is not far stronger than its file says
LOST_DB = 10.0
STEADY_DB = 1.0


@dataclass(frozen=True)
class OperatingPoint:
    nominal_hz: float
    started_s: float
    known_only: bool = False  # a first look at the known spurs alone


@dataclass(frozen=True)
class Fundamental:
    point: OperatingPoint
    routes: FundamentalRoutes
    plan: Plan
    carrier: Response  # on the selective receiver
    reference: Response  # what the spurs are compared with
    findings: tuple[Finding, ...] = ()

    @property
    def frequency_hz(self) -> float:
        return self.plan.situation.fundamental_hz


def _lost(frequency_hz: float) -> Abort:
    return Abort(
        "2.3.3",
        say(
            "The carrier near {frequency} is lost, or the route to it is broken.", frequency=hz(frequency_hz)
        ),
    )


def _power_dbm(plan: Plan, response: Response) -> float:
    """In the line. An analyzer shows less than a pulse's power."""
    seen_by_analyzer = response.setting.route.receiver.abilities is not None
    return response.line_dbm - (
        det.pulse_response_db(plan.situation.tube.pulse, response.rbw_hz) if seen_by_analyzer else 0
    )


def _strongest(run: Run, plan: Plan, setting: Setting, window: Band) -> Response:
    """A quick look over a wide window, in a wide bandwidth."""
    route, pulse = setting.route, plan.situation.tube.pulse
    if shape := route.shape("bandpass") if route.receiver.role == "power_meter" else None:
        found = metering.profile(run, setting, metering.steps_hz(window, shape.step_hz))
        near_hz = float(found.frequencies_hz[found.powers_w.argmax()])
        return metering.read_behind_filter(
            run, plan, setting, metering.locate(run, setting, near_hz) or near_hz
        )
    offered = route.receiver.analyzer.rbws_hz
    widest_hz = max((window[1] - window[0]) / (20 if pulse else 200), plan.measuring_rbw_hz or 0.0)
    rbw_hz = max((rbw for rbw in offered if rbw <= widest_hz), default=offered[0])
    responses = []
    for piece in pieces(setting, window, rbw_hz, pulse, 2.0):
        if route.filter:
            run.path.tune(route.filter, sum(piece) / 2)
        shot = sweep(run, setting, piece, rbw_hz, pulse)
        responses.append(line_response(shot, shot.top()))
    best = max(responses, key=lambda response: response.level_dbm)
    return replace(best, error_hz=best.error_hz + (rbw_hz + 0.5 / pulse.width_s if pulse else rbw_hz))


def close_in(run: Run, plan: Plan, setting: Setting, seen: Response) -> Response:
    """From a wide look at a strong signal down to its reading in the measuring bandwidth."""
    if setting.route.receiver.abilities and not plan.situation.tube.pulse and not setting.route.filter:
        while seen.found:
            window = whereabouts(run, plan, seen)
            rbw_hz = zoom_rbw_hz(plan, setting, window[1] - window[0], seen.rbw_hz)
            if rbw_hz <= (plan.measuring_rbw_hz or 0.0) or rbw_hz >= seen.rbw_hz:
                break
            shot = sweep(run, setting, window, rbw_hz, None)
            seen = line_response(shot, shot.top())
    return steadied(run, plan, read(run, plan, setting, whereabouts(run, plan, seen)))


def _search_window(run: Run, routes: FundamentalRoutes, nominal_hz: float) -> Band:
    tube = run.tube
    half_hz = nominal_hz * (
        max(1e-4, 3 * routes.finder.receiver.frequency_error) if tube.drive else tube.frequency_tolerance
    )
    # Of two drive tones, the first is the fundamental.
    half_hz = min([half_hz, *(abs(tone.offset_hz) / 2 for tone in tube.drive if tone.offset_hz)])
    return (
        bands.overlap(bands.around(nominal_hz, half_hz), routes.finder.usable_hz) or routes.finder.usable_hz
    )


def _setting(plan: Plan, route: Route) -> Setting:
    setting = linear_setting(plan.situation, route, 0.0)
    if setting is None:
        raise Abort("2.3.3", say("The fundamental is too strong for route {route}.", route=route.name))
    return setting


def _first_look(run: Run, plan: Plan, routes: FundamentalRoutes, nominal_hz: float) -> Response:
    tube = run.tube
    careful = linear_setting(plan.situation, routes.finder, 0.0, FIRST_LOOK_DB) or _setting(
        plan, routes.finder
    )
    seen = _strongest(run, plan, careful, _search_window(run, routes, nominal_hz))
    power_dbm = _power_dbm(plan, seen)
    if not seen.found or power_dbm < tube.power_dbm - tube.power_tolerance_db - 2 * LOST_DB:
        raise _lost(nominal_hz)
    if power_dbm > tube.power_dbm + tube.power_tolerance_db + doubt_db(seen):
        message = say(
            "The tube gives {measured}, and the inputs are protected for {stated} + {tolerance} only.",
            measured=db(power_dbm, "dBm"),
            stated=db(tube.power_dbm, "dBm"),
            tolerance=db(tube.power_tolerance_db),
        )
        raise Abort("2.3.3", message)
    return seen


def doubt_db(*responses: Response) -> float:
    """More than calibration errors can explain."""
    sigmas = [
        s for r in responses for s in r.setting.route.sigmas_db((r.calibrated_hz, r.calibrated_hz)).values()
    ]
    return 1.0 + 4 * math.hypot(*sigmas)


def _counted(run: Run, routes: FundamentalRoutes, plan: Plan, carrier: Response) -> Response:
    """Clause 2.2.7: a counter's word on the frequency is taken where the bench has one."""
    route = routes.counter
    setting = route and linear_setting(plan.situation, route, 0.0)
    if not (route and setting) or len(plan.situation.carriers_hz) > 1:
        return carrier
    run.path.select(setting)
    if route.filter:
        run.path.tune(route.filter, carrier.frequency_hz)
    counted_hz = run.instruments.counters[route.receiver.name].read_hz(
        carrier.frequency_hz, run.tube.pulse is not None
    )
    run.listener.event("frequency", route=route.name, frequency_hz=counted_hz)
    if counted_hz is None or abs(counted_hz - carrier.frequency_hz) > 0.01 * carrier.frequency_hz:
        return carrier
    error_hz = max(
        counted_hz * route.receiver.frequency_error,
        min(carrier.error_hz, abs(counted_hz - carrier.frequency_hz)),
    )
    return replace(carrier, frequency_hz=counted_hz, error_hz=error_hz)


def _reference(run: Run, plan: Plan, routes: FundamentalRoutes, carrier: Response) -> Response:
    if routes.level is routes.finder:
        return carrier
    reference = metering.read_total(run, plan, _setting(plan, routes.level), carrier)
    if not reference.found or abs(reference.line_dbm - carrier.line_dbm) > doubt_db(reference, carrier):
        message = say(
            "The fundamental reads {first} on route {one} and {second} on route {other}. "
            "A switch, an attenuator or a calibration is wrong, or the carrier is wider than {bandwidth}.",
            first=db(reference.line_dbm, "dBm"),
            one=routes.level.name,
            second=db(carrier.line_dbm, "dBm"),
            other=routes.finder.name,
            bandwidth=hz(carrier.rbw_hz),
        )
        raise Abort("2.3.3", message)
    return reference


def _watch_carrier(run: Run, routes: FundamentalRoutes, frequency_hz: float) -> None:
    """A search made while the carrier was away would find nothing, and pass."""
    if routes.monitor is None:
        return
    meter = run.instruments.meters[routes.monitor.receiver.name]
    least_w = metering.watts(metering.dbm(meter.read_w(frequency_hz)) - run.tube.power_tolerance_db)

    def check() -> None:
        if not meter.read_w(frequency_hz) >= least_w:
            raise _lost(frequency_hz)

    if metering.dbm(least_w) > routes.monitor.receiver.noise_dbm.extremes(routes.monitor.usable_hz)[1] + 15:
        run.watchers["carrier"] = check


def _regime_findings(run: Run, plan: Plan, seen: Response, carrier: Response) -> list[Finding]:
    tube, power_dbm = run.tube, plan.situation.power_dbm
    findings = []
    if abs(power_dbm - tube.power_dbm) > tube.power_tolerance_db:
        message = say(
            "The tube gives {measured}; its nominal regime is {stated} ± {tolerance}.",
            measured=db(power_dbm, "dBm"),
            stated=db(tube.power_dbm, "dBm"),
            tolerance=db(tube.power_tolerance_db),
        )
        findings.append(Finding("1.3", "broken", message))
    if not tube.pulse and seen.line_dbm - carrier.line_dbm > 2 * STEADY_DB + 4 * seen.scatter_db:
        message = say(
            "The carrier reads {loss} lower in the measuring bandwidth of {bandwidth} than in a wide one, "
            "and so may its spurs. Set min_bandwidth in the tube file.",
            loss=db(seen.line_dbm - carrier.line_dbm),
            bandwidth=hz(carrier.rbw_hz),
        )
        findings.append(Finding("2.1.1", "broken", message))
    return findings


def measure_fundamental(run: Run, point: OperatingPoint) -> Fundamental:
    """Find it, read it, and plan the search from its real frequency and power."""
    nominal = run.situation(point.nominal_hz, run.tube.power_dbm)
    routes = fundamental_routes(nominal)
    assert routes is not None, "a run is not started on a bench that cannot measure the fundamental"
    plan = plan_search(nominal, run.search, run.noise_dbm)
    seen = _first_look(run, plan, routes, point.nominal_hz)
    plan = replace(
        plan, situation=run.situation(seen.frequency_hz, max(_power_dbm(plan, seen), run.tube.power_dbm))
    )
    carrier = close_in(run, plan, _setting(plan, routes.finder), seen)
    if not carrier.found or _power_dbm(plan, carrier) < _power_dbm(plan, seen) - 2 * LOST_DB:
        raise _lost(point.nominal_hz)
    carrier = _counted(run, routes, plan, carrier)
    reference = _reference(run, plan, routes, carrier)
    measured = plan_search(
        run.situation(carrier.frequency_hz, _power_dbm(plan, reference)), run.search, run.noise_dbm
    )
    # The fundamental has been read in this bandwidth, and the spurs must be too.
    plan = replace(measured, measuring_rbw_hz=plan.measuring_rbw_hz)
    _watch_carrier(run, routes, carrier.frequency_hz)
    return Fundamental(
        point, routes, plan, carrier, reference, tuple(_regime_findings(run, plan, seen, carrier))
    )


def read_again(run: Run, fundamental: Fundamental) -> Response:
    """The carrier as it is now, on the receiver and setting of its first reading."""
    plan, first = fundamental.plan, fundamental.carrier
    window = whereabouts(run, plan, first)
    half_hz = (window[1] - window[0]) / 2
    near = half_hz < 100 * first.rbw_hz if not run.tube.pulse else half_hz < 5 * first.rbw_hz
    near |= first.setting.route.receiver.by_hand and bool(run.tube.drive)
    again = read(run, plan, first.setting, window) if near else None
    if again is None or not again.found or again.level_dbm < first.level_dbm - STEADY_DB / 2:
        wide = bands.around(first.frequency_hz, half_hz)
        seen = _strongest(run, plan, first.setting, wide) if again is None else None
        if seen is None or _power_dbm(plan, seen) < _power_dbm(plan, first) - LOST_DB / 2:
            seen = _strongest(
                run,
                plan,
                first.setting,
                _search_window(run, fundamental.routes, fundamental.point.nominal_hz),
            )
        again = close_in(run, plan, first.setting, seen)
    if not again.found or again.line_dbm < first.line_dbm - LOST_DB:
        raise _lost(first.frequency_hz)
    return again
