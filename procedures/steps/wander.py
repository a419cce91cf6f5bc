"""How far a free-running carrier wanders, which every later look at it or at a harmonic must allow for."""

import math

import numpy as np

from procedures.control.analyzer import sweep
from procedures.control.bench import Bench
from procedures.control.reading import measuring_rbw_hz
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.planning.plan import Plan

FIRST_LOOKS, MOST_LOOKS, APART_S = 3, 14, 0.15  # a wandering line turns round in about a second
WANDER_RBW_HZ = 100e3
STILL = 0.15  # of the width that a trace shows it with: a line that moves less has stood still
STILL_DRIVEN = 0.03  # a pure line that follows a generator has no drift to be allowed
STRAIGHT = 0.15  # of the way that it went: a drift strays no further from a straight line
UNSEEN = 1.5  # two seconds show only a part of its reach


def wander_hz(bench: Bench, plan: Plan, carrier: Response) -> float:
    """The span over which the carrier moves to and fro, beyond its drift. 0 if it stands still."""
    setting, pulse = carrier.setting, plan.inputs.tube.pulse
    offered = setting.route.receiver.analyzer.rbws_hz
    rbw_hz = (
        measuring_rbw_hz(plan, setting)
        if pulse
        else det.widest_rbw_hz(offered, max(WANDER_RBW_HZ, carrier.rbw_hz))
    )
    shown_hz = math.hypot(rbw_hz, carrier.width_hz, 1 / pulse.width_s if pulse else 0.0)
    half_hz = min(det.WANDER_HZ, carrier.room_hz / 2) + 2 * shown_hz
    still_hz = shown_hz * (
        STILL_DRIVEN if plan.inputs.tube.drive and not (pulse or carrier.unsteady) else STILL
    )
    times_s, places_hz = [], []
    for look in range(MOST_LOOKS):
        started_s = bench.clock.now()
        acquisition = sweep(bench, setting, bands.around(carrier.frequency_hz, half_hz), rbw_hz, pulse)
        at_hz, levels_dbm = acquisition.by_pulse()
        if levels_dbm.max() > carrier.level_dbm - 10:  # else the tube has stopped for a moment
            times_s.append(acquisition.at_s)
            places_hz.append(np.average(at_hz, weights=10 ** ((levels_dbm - levels_dbm.max()) / 10)))
        if look + 1 == FIRST_LOOKS and (len(places_hz) < 2 or np.ptp(places_hz) < still_hz):
            return 0.0
        bench.wait(APART_S - (bench.clock.now() - started_s))
    # A drift goes one way, and is followed as such. A wander that is slower still is taken for one.
    since_s = np.array(times_s) - times_s[0]
    line = np.polyfit(since_s, places_hz, 1)
    scatter_hz = np.ptp(places_hz - np.polyval(line, since_s))
    if plan.inputs.tube.drive or scatter_hz >= max(STILL * shown_hz, STRAIGHT * np.ptp(places_hz)):
        return float(UNSEEN * np.ptp(places_hz))
    bench.carrier.drifts(abs(line[0]) / carrier.frequency_hz)
    return 0.0
