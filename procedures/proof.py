"""Before a route is searched: see the carrier through it, because a dead route shows no spurs either."""

import math
from dataclasses import replace

from procedures import bands
from procedures import detection as det
from procedures.fundamental import Fundamental, read_again
from procedures.messages import db, say
from procedures.options import Option, Setting
from procedures.reading import centre_filter, line_response, tune_notch, whereabouts, zoom_rbw_hz
from procedures.response import Response, doubt_db
from procedures.run import Abort, Run
from procedures.sweeps import attenuate_more, sweep

DEEPER_NOTCH_DB = 35.0  # than it is rated for
UNSHARED_DB = 15.0  # how a sampler's channels share the carrier is not calibrated


def _look(run: Run, fundamental: Fundamental, setting: Setting) -> tuple[Response, float]:
    """One quick sweep over the carrier. Also its power at the receiver, had `setting` sufficed."""
    plan, pulse = fundamental.plan, run.tube.pulse
    window = whereabouts(run, run.carrier or fundamental.carrier)
    span_hz = window[1] - window[0]
    if pulse:
        offered = setting.route.receiver.analyzer.rbws_hz
        least_hz = max(span_hz / 5, plan.measuring_rbw_hz or 0.0)
        rbw_hz = next((rbw for rbw in offered if rbw >= least_hz), offered[-1])
    else:
        rbw_hz = zoom_rbw_hz(plan, setting, span_hz, math.inf)
    shot = sweep(run, setting, (window[0] - rbw_hz, window[1] + rbw_hz), rbw_hz, pulse)
    seen = line_response(shot, shot.top())
    added_db = seen.setting.attenuator_db - setting.attenuator_db
    return seen, seen.level_dbm - det.pulse_response_db(pulse, rbw_hz) + added_db


def _unfiltered_dbm(fundamental: Fundamental, setting: Setting) -> float:
    """NaN where the route's tables do not reach the carrier."""
    loss_db = setting.route.loss_db(fundamental.frequency_hz) + setting.attenuator_db
    return fundamental.plan.situation.power_dbm - loss_db


def _broken(setting: Setting, over_db: float) -> Abort:
    message = say(
        "The carrier reads {difference} off on route {route}. "
        "A switch or a cable is at fault, or the carrier is lost.",
        difference=db(over_db),
        route=setting.route.name,
    )
    return Abort("2.3.4", message)


def _prove_notch(run: Run, fundamental: Fundamental, option: Option) -> Abort | None:
    setting = option.setting
    tune_notch(run, fundamental.plan, setting)
    seen, level_dbm = _look(run, fundamental, setting)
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
    centre_filter(run, setting, fundamental.frequency_hz, lambda: -_look(run, fundamental, setting)[1])
    # The attenuation that overloaded sweeps called for while the notch was off tune is not needed now.
    run.extra_db.pop(setting.route, None)
    if _look(run, fundamental, setting)[1] - setting.input_db > setting.route.receiver.max_level_dbm:
        attenuate_more(run, setting, (fundamental.frequency_hz, fundamental.frequency_hz))
    return None


def _prove(run: Run, fundamental: Fundamental, option: Option) -> Response | Abort | None:
    """The carrier as a plain route shows it, or what is wrong. None where there is no more to tell."""
    setting, route = option.setting, option.setting.route
    receiver = route.receiver
    if (
        not receiver.abilities
        or receiver.by_hand
        or not bands.holds(receiver.range_hz, fundamental.frequency_hz)
    ):
        return None
    if route.shape("notch"):
        return _prove_notch(run, fundamental, option)
    expected_dbm = _unfiltered_dbm(fundamental, setting)
    if route.filter or route is fundamental.routes.finder or not math.isfinite(expected_dbm):
        return None
    seen, level_dbm = _look(run, fundamental, setting)
    over_db = level_dbm - expected_dbm
    allowed_db = doubt_db(seen, fundamental.reference) + det.scallop_db(run.tube.pulse, seen.rbw_hz)
    if over_db < -allowed_db - (UNSHARED_DB if route.lane else 0.0) or (seen.found and over_db > allowed_db):
        return _broken(setting, over_db)
    # Lower than an even share, it may be only a side lobe of a carrier that has moved on.
    is_carrier = seen.found and over_db > -10 * math.log10(route.channels) - allowed_db
    return replace(seen, error_hz=seen.error_hz + seen.rbw_hz) if is_carrier else None


def prove_route(run: Run, fundamental: Fundamental, option: Option) -> Response | None:
    """Possible where the route's tables and analyzer reach the carrier. Gives it, if it is surely seen."""
    outcome = _prove(run, fundamental, option)
    if isinstance(outcome, Abort) and not run.tube.drive:
        read_again(run, fundamental)  # it may have drifted out of sight
        outcome = _prove(run, fundamental, option)
    if isinstance(outcome, Abort):
        raise outcome
    if outcome:
        run.saw_carrier(outcome)
    return outcome
