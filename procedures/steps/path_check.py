"""Before a route is searched: see the carrier through it, because a dead route shows no spurs either."""

import math
from dataclasses import replace

from procedures.control.analyzer import attenuate_more, sweep
from procedures.control.bench import Bench
from procedures.control.reading import centre_filter, drift_window, line_response, tune_notch, zoom_rbw_hz
from procedures.control.watch import Abort
from procedures.messages import db, say
from procedures.metrology import detection as det
from procedures.metrology.response import Response, tolerance_db
from procedures.model import bands
from procedures.model.layout import Route, Setting
from procedures.planning.options import RouteOption, linear_setting

from .fundamental import Fundamental, find_carrier_again

DEEPER_NOTCH_DB = 35.0  # than it is rated for
UNSHARED_DB = 15.0  # how a sampler's channels share the carrier is not calibrated


def _look(bench: Bench, fundamental: Fundamental, setting: Setting) -> tuple[Response, float]:
    """One quick sweep over the carrier. Also its power at the receiver, had `setting` sufficed."""
    plan, pulse = fundamental.plan, fundamental.tube.pulse
    window = drift_window(bench, bench.carrier.last or fundamental.carrier)
    span_hz = window[1] - window[0]
    if pulse:
        offered = setting.route.receiver.analyzer.rbws_hz
        least_hz = max(span_hz / 5, plan.measuring_rbw_hz or 0.0)
        rbw_hz = next((rbw for rbw in offered if rbw >= least_hz), offered[-1])
    else:
        rbw_hz = zoom_rbw_hz(plan, setting, span_hz, math.inf)
        if fundamental.carrier.unsteady:
            holding_hz = det.widest_rbw_hz(
                setting.route.receiver.analyzer.rbws_hz, fundamental.carrier.rbw_hz
            )
            rbw_hz = max(rbw_hz, holding_hz)
    acquisition = sweep(bench, setting, (window[0] - rbw_hz, window[1] + rbw_hz), rbw_hz, pulse)
    seen = line_response(acquisition, acquisition.top())
    added_db = seen.setting.attenuator_db - setting.attenuator_db
    return seen, seen.level_dbm - det.pulse_response_db(pulse, rbw_hz) + added_db


def _unfiltered_dbm(fundamental: Fundamental, setting: Setting) -> float:
    """NaN where the route's tables do not reach the carrier."""
    loss_db = setting.route.loss_db(fundamental.frequency_hz) + setting.attenuator_db
    return fundamental.plan.inputs.power_dbm - loss_db


def _broken(setting: Setting, over_db: float) -> Abort:
    message = say(
        "The carrier reads {difference} off on route {route}. "
        "A switch or a cable is at fault, or the carrier is lost.",
        difference=db(over_db),
        route=setting.route.name,
    )
    return Abort("2.3.4", message)


def _check_notch(bench: Bench, fundamental: Fundamental, option: RouteOption) -> Abort | None:
    setting = option.setting
    tune_notch(bench, fundamental.plan, setting)
    seen, level_dbm = _look(bench, fundamental, setting)
    shape = setting.route.shape("notch")
    assert shape is not None
    # However deep the notch is, a live route lets some of the carrier through.
    if (
        not seen.found
        and _unfiltered_dbm(fundamental, setting) - shape.rejection_db - DEEPER_NOTCH_DB > level_dbm
    ):
        return _broken(setting, level_dbm - _unfiltered_dbm(fundamental, setting) + shape.rejection_db)
    if level_dbm <= option.carrier_dbm:
        return None
    centre_filter(bench, setting, fundamental.frequency_hz, lambda: -_look(bench, fundamental, setting)[1])
    # The attenuation that overloaded sweeps called for while the notch was off tune is not needed now.
    bench.path.forget_overloads(setting.route)
    if _look(bench, fundamental, setting)[1] - setting.input_db > setting.route.receiver.max_level_dbm:
        attenuate_more(bench, setting, (fundamental.frequency_hz, fundamental.frequency_hz))
    return None


def _can_check(bench: Bench, fundamental: Fundamental, setting: Setting) -> bool:
    """False too where the carrier has just been read on this route, with no null set and no move since."""
    route, read_on = setting.route, fundamental.carrier.setting
    receiver = route.receiver
    if (
        not receiver.abilities
        or receiver.by_hand
        or not bands.holds(receiver.range_hz, fundamental.frequency_hz)
    ):
        return False
    if route.filter:
        return route.shape("notch") is not None
    stayed = bench.path.setting is not None and bench.path.setting.route is route
    just_read = route is read_on.route and stayed and fundamental.plan.inputs.method != "null"
    return not just_read and math.isfinite(_unfiltered_dbm(fundamental, setting))


def _judge(
    fundamental: Fundamental, setting: Setting, seen: Response, level_dbm: float
) -> Response | Abort | None:
    """The carrier as a route with no filter shows it, or what is wrong. None if it may be another signal."""
    route = setting.route
    over_db = level_dbm - _unfiltered_dbm(fundamental, setting)
    allowed_db = tolerance_db(seen, fundamental.reference) + det.scallop_db(
        fundamental.plan.inputs.tube.pulse, seen.rbw_hz
    )
    allowed_db += fundamental.spread_db
    if over_db < -allowed_db - (UNSHARED_DB if route.sampler_channel else 0.0) or (
        seen.found and over_db > allowed_db
    ):
        return _broken(setting, over_db)
    error_hz = seen.error_hz + seen.rbw_hz + fundamental.carrier.width_hz / 2
    # Lower than an even share, it may be only a side lobe of a carrier that has moved on.
    is_carrier = seen.found and over_db > -10 * math.log10(route.channels) - allowed_db
    return replace(seen, error_hz=error_hz) if is_carrier else None


def _check(bench: Bench, fundamental: Fundamental, option: RouteOption) -> Response | Abort | None:
    setting = option.setting
    if not _can_check(bench, fundamental, setting):
        return None
    if setting.route.filter:
        return _check_notch(bench, fundamental, option)
    return _judge(fundamental, setting, *_look(bench, fundamental, setting))


def check_preamplifier(bench: Bench, fundamental: Fundamental, route: Route) -> None:
    """Once in a run, see the carrier through the route's preamplifier: a dead one hides every spur.

    That is done on the fundamental's own route, since a filter may keep the carrier from this one.
    """
    name, direct = route.receiver.name, fundamental.routes.finder.amplified
    if not (route.receiver.gain_db and direct and direct.receiver.name == name) or direct.filter:
        return
    setting = linear_setting(fundamental.plan.inputs, direct, 0.0)
    if setting and name not in bench.calibration.proven_preamplifiers:
        bench.calibration.prove_preamplifier(name)
        try:
            check_path(bench, fundamental, RouteOption(setting, (), 0.0))
        except Abort as error:
            cause = say(
                "With the preamplifier of {receiver} on: {cause}", receiver=name, cause=error.finding.message
            )
            raise Abort(error.finding.clause, cause) from error


def check_path(bench: Bench, fundamental: Fundamental, option: RouteOption) -> Response | None:
    """See the carrier through a route, and abort if it reads wrong. Gives the carrier, if it is surely seen.

    This is possible only where the route's tables and analyzer reach the carrier.
    """
    check_preamplifier(bench, fundamental, option.setting.route)
    outcome = _check(bench, fundamental, option)
    if isinstance(outcome, Abort) and not fundamental.tube.drive:
        find_carrier_again(bench, fundamental)  # it may have drifted out of sight
        outcome = _check(bench, fundamental, option)
    if isinstance(outcome, Abort):
        raise outcome
    if outcome:
        bench.carrier.saw(outcome)
    return outcome
