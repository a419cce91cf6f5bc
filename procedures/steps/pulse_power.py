"""A limit in watts is on a spur's pulse power, which its spectral density understates if it is brief."""

import math
from dataclasses import replace

import numpy as np

from procedures.control.analyzer import protected, sweep
from procedures.control.run import Run
from procedures.messages import db, hz, say
from procedures.metrology import detection as det
from procedures.metrology.absolute import Scale, in_line
from procedures.model import bands
from procedures.planning.plan import Plan
from procedures.records import Point, Spur

WIDE_LOBES = 8.0  # a bandwidth of so many 1/τ shows the whole power of a pulse a fifth as long
FOLLOWS_CHIRP = 3.0  # times the root of a chirp's rate: such a bandwidth shows its whole power
HALF_SPAN_RBWS = 4.0  # at the ends, a spur's own response has fallen by far more than the next figure
CLEAR_DB = 10.0  # over whatever the ends show: noise, or a stronger signal's side lobes
DWELL = 8  # pulses in each bandwidth
SAME_DB = 1.0  # two bandwidths' readings of one pulse differ by this much


def _understated_db(run: Run, plan: Plan, spur: Spur, level_dbm: float) -> tuple[float, float]:
    """How far its pulse power is surely over `level_dbm`, and the bandwidth that showed it."""
    channel, pulse = max(spur.channels, key=lambda each: each.weight), run.tube.pulse
    routes = {each.setting.route.name: each for each in plan.every_option_at(spur.frequency_hz)}
    option = routes.get(channel.reading.route)
    if not (pulse and option) or option.setting.route.shape("bandpass"):
        return 0.0, 0.0
    route, width_hz = option.setting.route, spur.width_hz or 0.0
    if not route.receiver.abilities or route.receiver.by_hand:
        return 0.0, 0.0
    wanted_hz = max(WIDE_LOBES / pulse.width_s, FOLLOWS_CHIRP * math.sqrt(width_hz / pulse.width_s))
    rbw_hz = det.widest_rbw_hz(route.receiver.analyzer.rbws_hz, wanted_hz)
    half_hz = HALF_SPAN_RBWS * rbw_hz + width_hz / 2
    window = bands.overlap(bands.around(spur.frequency_hz, half_hz), route.usable_hz)
    assert window is not None
    seen = sweep(run.bench, protected(run.bench, option.setting), window, rbw_hz, pulse, DWELL)
    off = (abs(seen.frequencies_hz - spur.frequency_hz) - width_hz / 2) / rbw_hz
    top_dbm = float(np.max(seen.levels_dbm[off <= 1], initial=-math.inf))
    ends_dbm = float(np.max(seen.levels_dbm[off >= HALF_SPAN_RBWS - 1], initial=-math.inf))
    if not math.isfinite(ends_dbm) or top_dbm < ends_dbm + CLEAR_DB:
        return 0.0, rbw_hz
    # What lies under it may have added in amplitude.
    own_dbm = 20 * math.log10(10 ** (top_dbm / 20) - 10 ** (ends_dbm / 20))
    line_dbm = own_dbm + seen.setting.attenuator_db + route.loss_db(spur.frequency_hz)
    whole_dbm = line_dbm - det.pulse_response_db(pulse, seen.rbw_hz) - 10 * math.log10(channel.weight)
    return whole_dbm - level_dbm, seen.rbw_hz


def _at_pulse_power(run: Run, plan: Plan, spur: Spur) -> Spur:
    if spur.limit_dbm is None or spur.level_dbm is None:
        return spur
    more_db, rbw_hz = _understated_db(run, plan, spur, spur.level_dbm)
    if more_db <= SAME_DB:
        return spur
    note = say(
        "In {bandwidth} its pulse power is {more} over what its spectral density gives, and counts as that.",
        bandwidth=hz(rbw_hz),
        more=db(more_db),
    )
    raised = in_line(spur, Scale(spur.level_dbm + more_db - spur.level_db))
    return replace(raised, absolute_error_db=spur.absolute_error_db, notes=(*spur.notes, note))


def with_pulse_powers(run: Run, plan: Plan, point: Point) -> Point:
    """The point, with each spur that has an absolute limit read again in a wide bandwidth."""
    if run.tube.comparison != "spectral-density":
        return point
    return replace(point, spurs=tuple(_at_pulse_power(run, plan, spur) for spur in point.spurs))
