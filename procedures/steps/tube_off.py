"""Clause 1.6, once the tube is off again: is any of its spurs still there?

The survey before the run is quick, and misses a signal that is pulsed, comes and goes, or began later.
"""

import math
from dataclasses import replace

from procedures.control.following import look_long, read_like
from procedures.control.reading import tune_for
from procedures.control.run import Run, Suspect
from procedures.messages import say
from procedures.metrology import detection as det
from procedures.metrology import proof
from procedures.metrology.response import Response
from procedures.metrology.verdict import held
from procedures.model import bands
from procedures.model.tube import OperatingPoint
from procedures.records import Point, Rejected, Spur, Unjudged

SAME_DB = 6.0  # with the tube off, an ambient signal reads within this of what it did


def _with_tube_off(run: Run, suspect: Suspect, decides: bool) -> Response:
    """On the very setting that it was read on, since a receiver's own response ignores the attenuator."""
    bench, plan, seen = run.bench, suspect.plan, suspect.response
    receiver = seen.setting.route.receiver
    if not receiver.abilities or not (decides or seen.intermittent):
        return read_like(bench, plan, seen.setting, replace(seen, at_s=bench.clock.now()), average=False)
    tune_for(bench, plan, seen.setting, seen.frequency_hz)
    rbw_hz = det.widest_rbw_hz(receiver.analyzer.rbws_hz, seen.rbw_hz * 1.1)
    return look_long(
        bench, seen.setting, bands.around(seen.frequency_hz, seen.frequency_error_hz + 3 * rbw_hz), rbw_hz
    )


def _without(point: Point, spur: Spur, route: str, reach_hz: float) -> Point:
    """The point with this spur put down to an ambient signal."""
    at_hz, hidden_db = spur.frequency_hz, spur.level_db
    blocks = any(each.level_db + each.error_db > each.limit_db for each in held(spur))
    finding = OperatingPoint.of(point).mark(proof.ambient_finding(at_hz, spur.level_db, hidden_db, blocks))
    stretch = Unjudged(
        bands.around(at_hz, reach_hz),
        float(math.ceil(hidden_db + spur.error_db)),
        "ambient",
        proof.reason_for("ambient", at_hz),
    )
    rejected = Rejected(at_hz, spur.level_db, "ambient", say("It is there with the tube off too."), route)
    return replace(
        point,
        spurs=tuple(each for each in point.spurs if each is not spur),
        rejected=tuple(sorted((*point.rejected, rejected), key=lambda each: each.frequency_hz)),
        findings=(
            *(each for each in point.findings if (each.start_hz, each.stop_hz) != (at_hz, at_hz)),
            finding,
        ),
        unjudged=tuple(sorted((*point.unjudged, *[stretch] * blocks), key=lambda each: each.band_hz)),
    )


def look_with_tube_off(run: Run) -> None:
    """Look again for every spur that stands against a pass, and briefly for all but the harmonics."""
    for point in list(run.points) if run.supplies.tube_state == "off" else ():
        amended = point
        for spur in point.spurs:
            suspect = run.suspects.get((OperatingPoint.of(point), spur.frequency_hz))
            decides = any(
                each.level_db + each.error_db * (run.tube.decision == "guard-band") > each.limit_db
                for each in held(spur)
            )
            if suspect is None or not (decides or spur.kind != "harmonic"):
                continue
            seen = suspect.response
            if not decides and seen.setting.route.cabling is not None:
                continue
            off = _with_tube_off(run, suspect, decides)
            if off.found and off.line_dbm > seen.line_dbm - SAME_DB:
                amended = _without(
                    amended, spur, seen.setting.route.name, seen.frequency_error_hz + 3 * seen.rbw_hz
                )
        if amended is not point:
            run.amend(amended)
    run.bench.path.attenuate_fully()
    run.bench.progress.mark("end")
