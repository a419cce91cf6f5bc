"""How long a run will take, from its plans. It assumes both harmonics and one more spur."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from procedures import bands
from procedures import detection as det
from procedures.calibration import survey_plan
from procedures.plan import Plan, moves
from procedures.run import WATCH_PERIOD_S

ALIGN_S = 30.0
ZERO_S = 10.0
MOVE_S = det.MOVE_S + 2 * det.MESSAGE_S
SMALL_SWEEP_S = det.SWEEP_OVERHEAD_S + 0.008
WATCH_S = 0.04
LOBES_SWEPT = 50  # the stretch about a pulsed spur that is swept again, in units of 1/τ


@dataclass(frozen=True)
class Estimate:
    measuring_s: float = 0.0
    preparing_s: float = 0.0  # calibration and the ambient survey, with the tube off
    warm_up_s: float = 0.0

    @property
    def total_s(self) -> float:
        return self.measuring_s + self.preparing_s + self.warm_up_s


def point_time_s(plan: Plan) -> float:
    situation = plan.situation
    tube, pulse = situation.tube, situation.tube.pulse
    options = [option for option, _ in itertools.groupby(leg.option for leg in plan.legs)]
    route_moves = sum(moves(before.setting, after.setting) for before, after in itertools.pairwise(options))
    searching_s = plan.time_s * (1 + (det.SWEEP_OVERHEAD_S + WATCH_S) / WATCH_PERIOD_S)
    fundamental_s = (5 if tube.drive else 9) * SMALL_SWEEP_S + 7 * MOVE_S + 2 * det.METER_READING_S + WATCH_S
    each_s = 2 * SMALL_SWEEP_S
    if pulse and plan.measuring_rbw_hz:
        each_s += (
            LOBES_SWEPT / pulse.width_s * det.sweep_s_per_hz(plan.measuring_rbw_hz, False, pulse) + MOVE_S
        )
    if situation.method == "null":
        fundamental_s += 3 * MOVE_S + SMALL_SWEEP_S
        each_s += 2 * MOVE_S + SMALL_SWEEP_S
    likely_hz = [n * situation.fundamental_hz for n in (1.1, 2, 3)]
    readings = sum(len(plan.options_at(at_hz)) for at_hz in likely_hz if bands.holds(plan.range_hz, at_hz))
    return (
        searching_s + fundamental_s + route_moves * MOVE_S + len(options) * SMALL_SWEEP_S + readings * each_s
    )


def estimate(plans: Sequence[Plan]) -> Estimate:
    if not plans:
        return Estimate()
    situation = plans[0].situation
    roles = [receiver.role for receiver in situation.layout.receivers.values()]
    return Estimate(
        sum(point_time_s(plan) for plan in plans),
        roles.count("analyzer") * ALIGN_S
        + roles.count("power_meter") * ZERO_S
        + survey_plan(situation).time_s,
        sum(step.warm_up_s for step in situation.tube.supplies),
    )
