"""Telling a real spur from what the analyzer's mixer makes of strong signals."""

import itertools
import math
from dataclasses import replace

from procedures.control.analyzer import with_more_attenuation
from procedures.control.bench import Bench
from procedures.control.following import read_like
from procedures.control.reading import averaged, drift_window, read
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.planning.options import RouteOption
from procedures.planning.plan import Plan
from procedures.planning.sensitivity import BY_HAND_DB

from .search import SearchResult

# Poorer than any analyzer in use, so that every doubtful product is tested.
SECOND_ORDER_INTERCEPT_DBM = 30.0
THIRD_ORDER_INTERCEPT_DBM = 5.0
MIXING_SIGNALS = 8  # the strongest, of which several may only be beyond the route's tables
HARMLESS_DB = 15.0  # a product this far under a reading adds at most 1.4 dB to it, even in phase
TEST_STEP_DB = 10.0  # the mixer's own product then falls by 10 dB or more against a real spur
SAME_LEVEL_DB = 0.4  # what a real spur's corrected level may change with the attenuation
ON_PRODUCT = 1e-3  # relative: wide enough for any drift between the signals that mix
SCATTER_SIGMAS = 2.5  # two readings of a steady line differ by more about once in 100


def may_be_receivers_own(
    found: SearchResult, option: RouteOption, response: Response, beside_hz: float
) -> bool:
    """Does it lie on a product of strong signals that the mixer could make at about this level?

    `beside_hz` is its distance from the carrier or a harmonic, if one trace has told it from that.
    """
    within_hz = min(ON_PRODUCT * response.frequency_hz, abs(beside_hz) / 2 or math.inf)
    setting = response.setting
    if not setting.route.receiver.abilities:
        return False
    inputs = found.log.inputs
    added_db = setting.attenuator_db - option.setting.attenuator_db
    loss_db = det.pulse_response_db(inputs.tube.pulse, response.rbw_hz)
    strong = [(carrier_hz, option.carrier_dbm - added_db) for carrier_hz in inputs.carriers_hz]
    for candidate in found.candidates:
        other = candidate.hits[0].response
        if other.level_dbm > response.level_dbm + HARMLESS_DB:
            level_dbm = other.line_dbm - loss_db - setting.attenuator_db
            level_dbm -= sum(e.least_loss_db((other.frequency_hz,) * 2) for e in setting.route.elements)
            strong.append((other.frequency_hz, level_dbm))
    to_mixer_db = setting.route.receiver.gain_db - setting.input_db
    mixer = [(at_hz, level_dbm + to_mixer_db) for at_hz, level_dbm in strong]
    mixer = sorted(mixer, key=lambda signal: -signal[1])[:MIXING_SIGNALS]
    least_dbm = response.level_dbm - loss_db + to_mixer_db - HARMLESS_DB
    for order, intercept_db in ((2, SECOND_ORDER_INTERCEPT_DBM), (3, 2 * THIRD_ORDER_INTERCEPT_DBM)):
        for signals in itertools.combinations_with_replacement(mixer, order):
            if sum(level_dbm for _, level_dbm in signals) - intercept_db < least_dbm:
                continue
            for signs in itertools.product((1, -1), repeat=order):
                product_hz = sum(sign * at_hz for sign, (at_hz, _) in zip(signs, signals, strict=True))
                if abs(product_hz - response.frequency_hz) <= within_hz:
                    return True
    return False


def _narrowed(bench: Bench, plan: Plan, response: Response) -> tuple[Plan, Response]:
    """A tenth of the bandwidth makes up for the noise that attenuation adds, if the line still fits in it."""
    tube = plan.inputs.tube
    rbw_hz = max(
        (plan.measuring_rbw_hz or 0.0) / 10, response.setting.route.receiver.min_rbw_hz, tube.min_bandwidth_hz
    )
    if (
        tube.pulse
        or response.unsteady
        or response.setting.route.receiver.by_hand
        or rbw_hz >= (plan.measuring_rbw_hz or 0.0)
    ):
        return plan, response
    narrow = replace(plan, measuring_rbw_hz=rbw_hz)
    again = averaged(bench, narrow, read(bench, narrow, response.setting, drift_window(bench, response)))
    tolerance_db = SCATTER_SIGMAS * math.hypot(response.scatter_db, again.scatter_db)
    fits = again.found and response.line_dbm - again.line_dbm <= SAME_LEVEL_DB / 2 + tolerance_db
    return (
        (narrow, replace(again, level_dbm=max(again.level_dbm, response.level_dbm - tolerance_db)))
        if fits
        else (plan, response)
    )


def free_of_receiver(bench: Bench, plan: Plan, response: Response) -> tuple[Response, bool]:
    """A real spur keeps its corrected level when attenuation is added; the mixer's own product falls.

    Gives what is left of the response, and whether it fell.
    """
    first, fell_db = response, 0.0
    while response.found and (setting := with_more_attenuation(bench, response.setting, TEST_STEP_DB)):
        plan, response = _narrowed(bench, plan, response)
        again = read_like(bench, plan, setting, response)
        if setting.route.receiver.by_hand and not again.found:
            # A peak just over the noise escapes a person, which does not show that it fell.
            again = replace(again, level_dbm=again.level_dbm + BY_HAND_DB)
        attenuator = setting.route.attenuator
        step_sigma_db = attenuator.sigma_db.at(response.calibrated_hz) if attenuator else 0.0
        tolerance_db = SCATTER_SIGMAS * math.hypot(
            response.scatter_db, again.scatter_db, step_sigma_db, step_sigma_db
        )
        fall_db = response.line_dbm - again.line_dbm
        if not again.found and fall_db <= SAME_LEVEL_DB:
            # The noise rose over it. It stays a spur, unless it was still falling like the mixer's own.
            return replace(response, found=fell_db < TEST_STEP_DB - 3), bool(fell_db)
        if again.found and fall_db <= SAME_LEVEL_DB + tolerance_db:
            if not fell_db:
                return first, False
            return response if fall_db <= SAME_LEVEL_DB or again.scatter_db > SAME_LEVEL_DB else again, True
        response, fell_db = again, fall_db
    return response, bool(fell_db)
