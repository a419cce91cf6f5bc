"""How long a run will take, from its plans. It assumes both harmonics and two more spurs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from procedures import bands
from procedures import detection as det
from procedures.calibration import survey_plan
from procedures.options import Setting
from procedures.plan import Plan, moves
from procedures.reading import ZOOM_S
from procedures.run import WATCH_PERIOD_S

ALIGN_S = 30.0
ZERO_S = 10.0
MOVE_S = det.MOVE_S + 2 * det.MESSAGE_S
SMALL_SWEEP_S = det.SWEEP_OVERHEAD_S + 0.001
LIKELY_MULTIPLES = (1.1, 2, 2.5, 3)
WATCH_S = 0.04
LOBES_SWEPT = 40  # the stretch about a pulsed spur that is swept again, in units of 1/τ


@dataclass(frozen=True)
class Estimate:
    measuring_s: float = 0.0
    preparing_s: float = 0.0  # calibration and the ambient survey, with the tube off
    warm_up_s: float = 0.0

    @property
    def total_s(self) -> float:
        return self.measuring_s + self.preparing_s + self.warm_up_s


def _moves_s(before: Setting, after: Setting) -> float:
    retuned = after.route.filter is not None and after.route.filter is not before.route.filter
    return MOVE_S * (moves(before, after) + retuned)


def point_time_s(plan: Plan) -> float:
    situation = plan.situation
    tube, pulse = situation.tube, situation.tube.pulse
    settings = [option.setting for option, _ in itertools.groupby(leg.option for leg in plan.legs)]
    # Round the routes and back to the fundamental's, seeing the carrier once through each.
    round_s = sum(_moves_s(*pair) + SMALL_SWEEP_S for pair in itertools.pairwise([*settings, *settings[:1]]))
    searching_s = plan.time_s * (1 + (det.SWEEP_OVERHEAD_S + WATCH_S) / WATCH_PERIOD_S)
    cells = sum(
        (leg.band_hz[1] - leg.band_hz[0]) / leg.rbw_hz for leg in plan.legs if leg.route.receiver.abilities
    )
    false_alarms_s = cells * situation.layout.detection.false_alarm_rate * SMALL_SWEEP_S
    fundamental_s = 2 * det.METER_READING_S + (0 if tube.drive else 4 * SMALL_SWEEP_S + 3 * MOVE_S)
    each_s = SMALL_SWEEP_S + ZOOM_S
    by_hand = [
        receiver
        for receiver in situation.layout.receivers.values()
        if receiver.by_hand and receiver.abilities
    ]
    if by_hand and plan.measuring_rbw_hz and not pulse:
        # A frequency read off a dial is looked for again over its whole error, with no zoom on the way.
        window_hz = 3 * by_hand[0].frequency_error * plan.range_hz[1]
        each_s += window_hz * det.sweep_s_per_hz(plan.measuring_rbw_hz, False, None)
    if pulse and plan.measuring_rbw_hz:
        lobes_s = LOBES_SWEPT / pulse.width_s * det.sweep_s_per_hz(plan.measuring_rbw_hz, False, pulse)
        each_s += lobes_s + SMALL_SWEEP_S + MOVE_S
    if situation.method == "null":
        fundamental_s += 3 * MOVE_S + SMALL_SWEEP_S
        each_s += 1.3 * MOVE_S + SMALL_SWEEP_S
    likely_hz = [n * situation.fundamental_hz for n in LIKELY_MULTIPLES]
    readings = sum(len(plan.options_at(at_hz)) for at_hz in likely_hz if bands.holds(plan.range_hz, at_hz))
    return searching_s + round_s + false_alarms_s + fundamental_s + readings * each_s


def estimate(plans: Sequence[Plan]) -> Estimate:
    if not plans:
        return Estimate()
    situation = plans[0].situation
    roles = [receiver.role for receiver in situation.layout.receivers.values()]
    return Estimate(
        sum(point_time_s(plan) for plan in plans),
        roles.count("analyzer") * ALIGN_S
        + roles.count("power_meter") * ZERO_S
        + survey_plan(plans[0]).time_s,
        sum(step.warm_up_s for step in situation.tube.supplies),
    )
