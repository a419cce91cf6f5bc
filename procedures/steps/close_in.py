"""CW: the search close about the carrier and its harmonics, in ever narrower bandwidths.

Each trace has the signal in its middle. Its own skirts are taken from that trace. A line that rises over them
on one side is a spur, and a mirrored pair is modulation (appendix 1).
"""

import math
from dataclasses import replace

from procedures.analysis.plan_log import PlanLog
from procedures.analysis.search_log import Product
from procedures.control.bench import Bench
from procedures.control.carrier_monitor import carrier_lost
from procedures.metrology import detection as det
from procedures.planning import timing
from procedures.planning.close_in import first_rbw_hz, next_rbw_hz
from procedures.planning.segments import Segment

from .rung import Rung, covered_reach_hz, state_covers, take_rung
from .rung_lines import examine_rung, log_hump

# The least that the first trace shows of the carrier: whole, and if it is wide or shared between channels.
CARRIER_DB, PART_OF_CARRIER_DB = -10.0, -45.0
TRIES, PAUSE_S = 4, 0.5  # a tube that has stopped is waited for this long
SHRINKS = 0.75  # a narrower trace that leaves more of the covered stretch has met the line's own width
WIDE_REACH = 3.0  # a wide line covers so many of its widths in any bandwidth
LONGEST_S = 120.0  # of one held trace


def _place_carrier(bench: Bench, rung: Rung) -> None:
    """A close look places the carrier, and so its harmonics, better than a reading in a wide bandwidth."""
    seen = rung.acquisition.point(rung.centre)
    if not seen.setting.route.receiver.by_hand:
        bench.carrier.saw(replace(seen, error_hz=seen.error_hz + rung.width_hz / 2))


def _shows_carrier(log: PlanLog, rung: Rung) -> bool:
    """False if the tube has stopped, or if a switch has stuck on the route with the notch."""
    if rung.parent is None:
        return False
    seen = rung.acquisition.point(rung.parent)
    route = seen.setting.route
    whole = not (rung.width_hz or log.carrier_width_hz or route.sampler_channel or route.receiver.by_hand)
    return log.level_db(seen) > (
        CARRIER_DB if whole and len(log.inputs.carriers_hz) == 1 else PART_OF_CARRIER_DB
    )


def _ladder(
    bench: Bench, log: PlanLog, segment: Segment, product: Product, half_hz: float, repeats: int, parent: bool
) -> bool:
    """Search about the signal down to the narrowest bandwidth that helps. Gives whether it is there."""
    plan, setting = log.plan, segment.option.setting
    excluded_hz = (plan.inputs.tube.exclusion_hz or 0.0) if product.order == 1 else 0.0
    rbw_hz: float | None = first_rbw_hz(plan.inputs, segment, plan.measuring_rbw_hz, half_hz, repeats > 1)
    first, before_hz = True, math.inf
    while rbw_hz:
        for attempt in range(TRIES):
            rung = take_rung(bench, log, replace(segment, rbw_hz=rbw_hz), product, half_hz, repeats, parent)
            top = rung.parent
            if (
                _shows_carrier(log, rung)
                if first and product.order == 1
                else top is not None or first or not parent
            ):
                break
            if attempt == TRIES - 1 and product.order == 1:
                raise carrier_lost(plan.inputs.fundamental_hz)
            bench.wait(PAUSE_S)
        if top is not None and product.is_fundamental and repeats == 1:
            _place_carrier(bench, rung)
        parent, covered_hz = top is not None, covered_reach_hz(log, rung)
        narrower_hz = next_rbw_hz(plan.inputs, setting, rbw_hz, covered_hz)
        cost_s = repeats * timing.sweep_time_s(setting, 2 * covered_hz, narrower_hz or rbw_hz, None)
        helps = covered_hz < SHRINKS * before_hz or covered_hz >= half_hz
        rbw_hz = (
            narrower_hz
            if helps
            and covered_hz > max(det.CLOSEST_HZ, excluded_hz, WIDE_REACH * rung.width_hz)
            and cost_s <= LONGEST_S
            else None
        )
        offsets_hz = abs(rung.offsets_hz)
        inner = (offsets_hz <= covered_hz) & bool(rbw_hz)
        outer = (offsets_hz > half_hz + 2 * rung.acquisition.rbw_hz) & (not first)
        skipped = inner | outer | (offsets_hz < excluded_hz)
        skipped |= ~log.nearest_to(product, rung.offsets_hz)
        if first and repeats == 1 and not (excluded_hz or setting.route.receiver.by_hand):
            log_hump(bench, log, segment, product, rung)
        taken = (offsets_hz < rung.width_hz) | log.under_wide_lines(rung.acquisition)
        sidebands = examine_rung(bench, log, rung, product, skipped | taken, last=rbw_hz is None)
        state_covers(log, rung, product, ~skipped, sidebands)
        first, before_hz = False, covered_hz
        half_hz = min(half_hz, covered_hz + 3 * rung.acquisition.rbw_hz)
    return parent


def search_about(bench: Bench, log: PlanLog, product: Product, segment: Segment) -> None:
    """Search what the two looks left about a carrier or a harmonic, on the route of this segment."""
    tube, route = log.inputs.tube, segment.route
    first_hz, second_hz = log.left_hz[product, route.sampler_channel]
    if product.order == 1:
        first_hz, second_hz = (max(each_hz, det.close_in_hz(tube)) for each_hz in (first_hz, second_hz))
    if not (first_hz or second_hz):
        return
    there = _ladder(bench, log, segment, product, max(first_hz, second_hz, det.CLOSEST_HZ), 1, True)
    if second_hz and not route.receiver.by_hand and log.plan.second:
        repeats = max(each.repeats for each in log.plan.second)
        _ladder(bench, log, segment, product, max(second_hz, det.CLOSEST_HZ), max(repeats, 2), there)
