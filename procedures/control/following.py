"""Reading a signal that is wide, wanders or comes and goes: whole, and when it is there."""

import math
import statistics
from dataclasses import replace

import numpy as np

from procedures.analysis.lines import extent_of
from procedures.analysis.trace import Acquisition
from procedures.metrology import detection as det
from procedures.metrology.levels import DB_PER_NEPER
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Setting
from procedures.planning import timing
from procedures.planning.plan import Plan

from .analyzer import expected_noise_dbm, held, sweep
from .bench import Bench
from .reading import (
    CW_PAD_RBWS,
    averaged,
    drift_window,
    line_response,
    measuring_rbw_hz,
    noise_threshold_dbm,
    read,
    tune_for,
)
from .wide_lines import find_wide, read_wide

FIRST_RBW_HZ = 30e3  # shows the width of a wide line, and follows a short burst
HOLDING_HZ = 100e3  # holds any line whose width that one cannot show
SIGHTINGS = 6  # that a level is the mean of
MAX_SWEEPS = 80  # a signal that is there a tenth of the time escapes so many once in 4,000
HOLDS_WIDTHS = 3.0  # a bandwidth of so many line widths reads a line 0.2 dB low
CLEAR_DB = 22.0  # a bandwidth is widened only while the signal stands this far over the noise
ROOM_RBWS = 8.0  # a stronger signal must be so many bandwidths away
FLOOR_RBWS = 12  # a trace of so many shows the floor beside a line
UNDER_SEEN_DB = 8.0  # a line that shakes is held this much higher, at most, than one sweep shows it
WHOLE_DB = 3.0  # a sighting this much under the highest caught only the end of a burst
SUM_SIGMA_DB = 0.3  # of a sum over the trace: the filter's noise bandwidth is known no better
MAX_SLOW_CELLS = 60  # a slow sweep then stays 30 ms in each
LOST_DB = 4.0  # more than noise and the sweep's step take off a steady signal
ROAM_S = 3.0  # a line that wanders is watched this long: several times what it takes to turn round
ROAM_DB = 3.0  # and lies wherever it is then held within this of its top
LONE_POINT_DB = 15.0  # one bandwidth from a line, the filter is only 12 dB down
HAND_LOOKS = 3  # a line that shakes shows its whole power, or nearly, in the highest of so many
LONG_DWELL, RARE_DWELL = 16, 300  # pulses in each bandwidth, for a mode in 10 % and in 1 % of them


def _sighting(acquisition: Acquisition, least_dbm: float) -> Response:
    """The strongest line in a trace, with its width. Its power is summed if the filter cannot hold it."""
    if acquisition.span_hz >= FLOOR_RBWS * acquisition.rbw_hz:  # the tube's noise may have raised the floor
        acquisition = acquisition.noisier(max(float(np.quantile(acquisition.excess_noise_db, 0.45)), 0.0))
    seen = line_response(acquisition, acquisition.top())
    if not seen.found:
        return seen
    at_hz, width_hz = extent_of(acquisition, float(noise_threshold_dbm(acquisition).mean()))
    if width_hz > acquisition.rbw_hz / 2:
        shown_hz = math.hypot(width_hz, acquisition.rbw_hz)
        near = abs(acquisition.frequencies_hz - at_hz) <= det.LINE_RBWS * shown_hz
        powers = 10 ** (acquisition.levels_dbm[near] / 10) - 10 ** (acquisition.noise_dbm[near] / 10)
        summed = powers.sum() - powers.max()  # the peak detector widens a line by one point
        power = max(summed * acquisition.bin_hz / (det.NOISE_BANDWIDTH * acquisition.rbw_hz), powers.max())
        scatter_db = math.hypot(
            seen.scatter_db, DB_PER_NEPER / 2 * width_hz / shown_hz**1.5 * acquisition.rbw_hz**0.5
        )
        seen = replace(seen, frequency_hz=at_hz, level_dbm=10 * math.log10(power), scatter_db=scatter_db)
    else:
        width_hz = 0.0
    return replace(seen, width_hz=width_hz, found=seen.level_dbm >= least_dbm)


def _is_lone_point(acquisition: Acquisition) -> bool:
    """Whether the trace's top is one point, narrower than the filter: a short burst, or a false sample."""
    top, levels_dbm = acquisition.top(), acquisition.levels_dbm
    beside_dbm = np.r_[levels_dbm[max(top - 1, 0) : top], levels_dbm[top + 1 : top + 2]]
    return acquisition.bin_hz < acquisition.rbw_hz and levels_dbm[top] - beside_dbm.max() > LONE_POINT_DB


def _sample(
    bench: Bench, setting: Setting, window: Band, rbw_hz: float, least_dbm: float, sweeps: int, over_db: float
) -> tuple[Response, float]:
    """Sweep until the signal has been seen several times. Gives it, and the width of its line alone."""
    looks: list[Response] = []
    lone_hz: list[float] = []
    while len(looks) < sweeps and sum(each.found for each in looks) < SIGHTINGS:
        acquisition = sweep(bench, setting, window, rbw_hz, None).noisier(over_db)
        looks = [each for each in looks if each.setting == acquisition.setting]
        look = _sighting(acquisition, least_dbm + setting.attenuator_db - acquisition.setting.attenuator_db)
        if look.found and _is_lone_point(acquisition):
            # A burst comes back at its own frequency, and a false sample does not.
            lone_hz.append(look.frequency_hz)
            if sum(abs(at_hz - look.frequency_hz) <= rbw_hz for at_hz in lone_hz) < SIGHTINGS // 2:
                look = replace(look, found=False, level_dbm=float(np.median(acquisition.levels_dbm)))
        looks.append(look)
    seen = [each for each in looks if each.found]
    if not seen:
        bound_dbm = statistics.median(each.level_dbm for each in looks)
        return replace(looks[-1], level_dbm=bound_dbm, frequency_hz=sum(window) / 2), 0.0
    intermittent = len(looks) - len(seen) > 1
    line_hz = statistics.median(each.width_hz for each in seen)
    scatter_db = statistics.median(each.scatter_db for each in seen)
    top_dbm = max(each.level_dbm for each in seen)
    whole = [each for each in seen if each.level_dbm >= top_dbm - WHOLE_DB - 3 * scatter_db]
    places_hz = [each.frequency_hz for each in seen]
    wander_hz = max(max(places_hz) - min(places_hz) - math.hypot(line_hz, rbw_hz), 0.0)
    response = replace(
        whole[-1],
        frequency_hz=(max(places_hz) + min(places_hz)) / 2,
        level_dbm=10 * math.log10(statistics.fmean(10 ** (each.level_dbm / 10) for each in whole)),
        error_hz=whole[-1].error_hz + (line_hz + wander_hz) / 2,
        scatter_db=math.hypot(scatter_db / math.sqrt(len(whole)), SUM_SIGMA_DB * bool(line_hz)),
        width_hz=line_hz + wander_hz,
        intermittent=intermittent or len(whole) < len(seen) - 1,
    )
    return response, line_hz


def _rbw_hz(plan: Plan, setting: Setting, wanted_hz: float, room_hz: float, span_hz: float) -> float:
    """The widest bandwidth up to the one wanted that keeps clear of a neighbour, and sweeps in good time."""
    receiver = setting.route.receiver
    least_hz = max(receiver.min_rbw_hz, plan.inputs.tube.min_bandwidth_hz)
    offered = [
        rbw
        for rbw in receiver.analyzer.rbws_hz
        if rbw >= least_hz and timing.sweep_time_s(setting, span_hz, rbw, None) <= timing.WATCH_PERIOD_S / 4
    ]
    return det.widest_rbw_hz(offered or receiver.analyzer.rbws_hz[-1:], min(wanted_hz, room_hz / ROOM_RBWS))


def _padded(window: Band, pad_hz: float, seen: Response) -> Band:
    wider = (window[0] - pad_hz, window[1] + pad_hz)
    return bands.overlap(wider, bands.around(seen.frequency_hz, seen.room_hz / 2)) or wider


def _highest_by_hand(bench: Bench, seen: Response, window: Band, rbw_hz: float, looks: int) -> Response:
    padded = _padded(window, CW_PAD_RBWS * rbw_hz, seen)
    screens = (sweep(bench, seen.setting, padded, rbw_hz, None) for _ in range(looks))
    responses = (line_response(each, each.top()) for each in screens)
    return max(responses, key=lambda each: (each.found, each.line_dbm))


def widest_by_hand(bench: Bench, plan: Plan, seen: Response, looks: int = 1) -> Response:
    """A signal as a person reads it in the widest bandwidth that keeps clear of its neighbours."""
    rbw_hz = _rbw_hz(plan, seen.setting, HOLDS_WIDTHS * det.WIDEST_LINE_HZ, seen.room_hz, 1.0)
    return _highest_by_hand(bench, seen, drift_window(bench, seen), rbw_hz, looks)


def _by_hand(bench: Bench, plan: Plan, seen: Response, window: Band) -> Response:
    """A person gives no width. How the level rises with the bandwidth shows how much may lie outside it."""
    wide = widest_by_hand(bench, plan, replace(seen, error_hz=(window[1] - window[0]) / 2), HAND_LOOKS)
    rbw_hz = _rbw_hz(plan, seen.setting, wide.rbw_hz / 10, seen.room_hz, 1.0)
    narrow = _highest_by_hand(bench, seen, window, rbw_hz, HAND_LOOKS)
    if not wide.found or rbw_hz >= wide.rbw_hz:
        return narrow
    # It rises in step with the bandwidth if it is wider than both, and half as much if the wider holds it.
    rising = (wide.line_dbm - narrow.line_dbm) / (10 * math.log10(wide.rbw_hz / rbw_hz))
    most_db = 10 * math.log10(max(det.WIDEST_LINE_HZ / wide.rbw_hz, 1.0))
    outside_db = min(max(2 * rising - 1, 0.0), 1.0) * most_db
    return replace(
        wide,
        level_dbm=wide.level_dbm + outside_db / 2,
        scatter_db=math.hypot(wide.scatter_db, outside_db / 2, 0.5),
    )


def look_long(bench: Bench, setting: Setting, window: Band, rbw_hz: float) -> Response:
    """The highest that comes in the window in a second or two, be it only one short pulse."""
    cells, can = (window[1] - window[0]) / rbw_hz, setting.route.receiver.analyzer
    if cells <= MAX_SLOW_CELLS and not (can.by_hand or det.uses_fft(rbw_hz, can.fft, None)):
        time_s = min(cells * det.RECURRENCE_S, 0.9 * timing.WATCH_PERIOD_S)
        dwell = math.ceil(time_s / timing.sweep_time_s(setting, window[1] - window[0], rbw_hz, None))
        slow = sweep(bench, setting, window, rbw_hz, None, dwell)
        if (seen := slow.point(slow.top())).level_dbm > noise_threshold_dbm(slow).max() + 1:
            return seen
    long = held(bench, setting, window, rbw_hz, None, 1 if can.by_hand else MAX_SWEEPS)
    seen = long.point(long.top())
    return replace(seen, found=bool(seen.level_dbm > noise_threshold_dbm(long).max() + 1))


def follow(bench: Bench, plan: Plan, seen: Response, window: Band, over_db: float = 0.0) -> Response:
    """CW: find a signal that was seen in this window, choose a bandwidth that holds it, and read it.

    `over_db` is how far the floor there lies over the receiver's own noise.
    """
    setting, span_hz = seen.setting, window[1] - window[0]
    tune_for(bench, plan, setting, seen.frequency_hz)
    if setting.route.receiver.by_hand:
        best = _by_hand(bench, plan, seen, window)
        return replace(best, width_hz=best.rbw_hz, room_hz=seen.room_hz)
    least_dbm = seen.level_dbm - UNDER_SEEN_DB
    rbw_hz = _rbw_hz(plan, setting, FIRST_RBW_HZ, seen.room_hz, span_hz)
    padded = _padded(window, CW_PAD_RBWS * rbw_hz, seen)
    best, line_hz = _sample(bench, setting, padded, rbw_hz, least_dbm, MAX_SWEEPS, over_db)
    # Each burst may show another part of a very wide line.
    very_wide = (best.width_hz if best.intermittent else line_hz) > det.WIDEST_LINE_HZ
    partial = very_wide or not best.found or best.level_dbm < seen.level_dbm - LOST_DB
    if partial and (wide := find_wide(bench, seen, least_dbm)):
        return wide
    if best.found and (line_hz or not best.intermittent):
        noise_dbm = (
            float(expected_noise_dbm(bench, best.setting, np.array([best.frequency_hz]), 1.0)[0]) + over_db
        )
        clear_hz = 10 ** ((best.level_dbm - noise_dbm - CLEAR_DB) / 10)
        wider_hz = _rbw_hz(
            plan, setting, min(max(1.5 * HOLDS_WIDTHS * line_hz, HOLDING_HZ), clear_hz), seen.room_hz, span_hz
        )
        # Short of holding the line, a wider bandwidth only lets the peak detector raise its sum.
        if wider_hz > max(rbw_hz, line_hz):
            padded = _padded(window, CW_PAD_RBWS * wider_hz, seen)
            least_dbm = best.level_dbm - UNDER_SEEN_DB
            again = _sample(bench, best.setting, padded, wider_hz, least_dbm, MAX_SWEEPS, over_db)[0]
            if again.found:
                best = replace(again, width_hz=max(again.width_hz, best.width_hz), error_hz=best.error_hz)
    elif not best.found and seen.rbw_hz >= HOLDING_HZ:
        near, rares = bands.around(seen.frequency_hz, seen.error_hz + seen.rbw_hz), list[Response]()
        for _ in range(0 if over_db else SIGHTINGS // 2):  # one sighting may be a false sample
            rare = look_long(bench, setting, _padded(near, 0.0, seen), seen.rbw_hz)
            if not (rare.found and rare.level_dbm >= least_dbm):
                break
            rares.append(rare)
        if len(rares) == SIGHTINGS // 2:
            rare = max(rares, key=lambda each: each.level_dbm)
            best = replace(rare, intermittent=True, scatter_db=1.0)
    # It would not be here if the measuring bandwidth read it rightly.
    width_hz = best.width_hz or (
        0.0 if best.intermittent else min(best.rbw_hz / 2, plan.measuring_rbw_hz or 0.0)
    )
    return replace(best, width_hz=width_hz, room_hz=seen.room_hz)


def wander_window(bench: Bench, response: Response) -> Band:
    """Where a signal that wanders can be by now, short of a stronger one."""
    low_hz, high_hz = drift_window(bench, response)
    return bands.around(
        response.frequency_hz, min((high_hz - low_hz) / 2 + det.WANDER_HZ, response.room_hz / 2)
    )


def with_its_wander(bench: Bench, plan: Plan, response: Response) -> Response:
    """CW: the response, with a frequency error that takes in all the band in which the line roams."""
    setting = response.setting
    tune_for(bench, plan, setting, response.frequency_hz)
    window = wander_window(bench, response)
    rbw_hz = _rbw_hz(plan, setting, response.rbw_hz * 1.1, math.inf, window[1] - window[0])
    each_s = (
        timing.sweep_time_s(setting, window[1] - window[0], rbw_hz, None)
        + setting.route.receiver.pace.repeat_s
    )
    long = held(bench, setting, window, rbw_hz, None, math.ceil(ROAM_S / each_s))
    least_dbm = np.maximum(long.levels_dbm.max() - ROAM_DB, noise_threshold_dbm(long))
    places_hz = np.r_[long.frequencies_hz[long.levels_dbm >= least_dbm], response.frequency_hz]
    width_hz = max(float(np.ptp(places_hz)) - rbw_hz, 0.0)
    return replace(
        response,
        frequency_hz=float(places_hz.max() + places_hz.min()) / 2,
        error_hz=max(response.error_hz, (width_hz + rbw_hz) / 2),
        width_hz=max(response.width_hz, width_hz),
    )


def has_room(bench: Bench, response: Response) -> bool:
    """Whether the signal can be read again with no risk of reading a stronger neighbour in its place."""
    if response.unsteady and response.room_hz < FLOOR_RBWS * response.rbw_hz:
        return False  # the neighbour's noise would be taken for it
    low_hz, high_hz = drift_window(bench, response)
    return max((high_hz - low_hz) / 2 - response.error_hz, 0.0) < response.room_hz / 3


def _read_pulsed(
    bench: Bench, plan: Plan, setting: Setting, like: Response, due_dbm: float | None
) -> Response:
    def lost(response: Response) -> bool:
        return due_dbm is not None and (
            not response.found or response.line_dbm < due_dbm - LOST_DB / 2 - 3 * like.scatter_db
        )

    low_hz, high_hz = drift_window(bench, like)
    window = bands.around(
        like.frequency_hz, min((high_hz - low_hz) / 2, max(like.room_hz / 3 - like.rbw_hz, 0.0))
    )
    if like.width_hz and due_dbm is None:
        window = wander_window(bench, replace(like, room_hz=like.room_hz * 2 / 3))
    response = read(bench, plan, setting, window, like.dwell or LONG_DWELL * like.intermittent)
    if lost(response) and not like.dwell > LONG_DWELL:  # it has wandered, or is not in every pulse
        window = wander_window(bench, replace(like, room_hz=like.room_hz / 2))
        response = read(bench, plan, setting, window, LONG_DWELL * like.intermittent)
        if response.found and not lost(response):
            moved_hz = abs(response.frequency_hz - like.frequency_hz)
            response = replace(response, width_hz=max(response.width_hz, like.width_hz, moved_hz))
    for dwell in (LONG_DWELL, RARE_DWELL) if not setting.route.receiver.by_hand else ():
        if response.dwell < dwell and (lost(response) or (response.intermittent and dwell == LONG_DWELL)):
            near = bands.around(like.frequency_hz, like.error_hz) if dwell == RARE_DWELL else window
            response = read(bench, plan, setting, near, dwell)
    again = averaged(bench, plan, response)
    return response if again.level_dbm < response.level_dbm - LOST_DB / 2 else again


def _read_unsteady(
    bench: Bench, plan: Plan, setting: Setting, like: Response, due_dbm: float | None
) -> Response:
    tune_for(bench, plan, setting, like.frequency_hz)
    if setting.route.receiver.by_hand:
        return follow(bench, plan, replace(like, setting=setting), drift_window(bench, like))
    loss_db = setting.attenuator_db + setting.route.loss_db(like.calibrated_hz)
    least_dbm = -math.inf if due_dbm is None else due_dbm - loss_db - UNDER_SEEN_DB
    if like.summed and (wide := read_wide(bench, replace(like, setting=setting), least_dbm)):
        return wide
    rbw_hz = det.widest_rbw_hz(setting.route.receiver.analyzer.rbws_hz, like.rbw_hz * 1.1)
    window = _padded(wander_window(bench, like), CW_PAD_RBWS * rbw_hz, like)
    sweeps = MAX_SWEEPS if like.intermittent or due_dbm is not None else SIGHTINGS + 2
    response = _sample(bench, setting, window, rbw_hz, least_dbm, sweeps, 0.0)[0]
    return replace(
        response,
        width_hz=max(like.width_hz, response.width_hz),
        intermittent=like.intermittent or (response.intermittent and response.scatter_db < SUM_SIGMA_DB),
    )


def read_like(
    bench: Bench,
    plan: Plan,
    setting: Setting,
    like: Response,
    due_dbm: float | None = None,
    average: bool = True,
) -> Response:
    """Read on this setting the signal that `like` is a response to, in whatever way that signal needs.

    `due_dbm` is what it should come to in the line, if this port has shown it. It is then looked for harder.
    """
    if not setting.route.receiver.abilities:
        return read(bench, plan, setting, drift_window(bench, like))
    if plan.inputs.tube.pulse:
        response = _read_pulsed(bench, plan, setting, like, due_dbm)
    elif like.unsteady:
        response = _read_unsteady(bench, plan, setting, like, due_dbm)
    else:
        if like.room_hz < ROOM_RBWS * measuring_rbw_hz(plan, setting) * 2:
            plan = replace(plan, measuring_rbw_hz=like.room_hz / ROOM_RBWS / 2)
        response = read(
            bench,
            plan,
            setting,
            _padded(drift_window(bench, like), 0.0, replace(like, room_hz=like.room_hz / 2)),
        )
        response = averaged(bench, plan, response) if average else response
        lost = due_dbm is not None and (not response.found or response.line_dbm < due_dbm - LOST_DB)
        if lost or (response.found and response.unsteady):
            loss_db = setting.attenuator_db + setting.route.loss_db(like.calibrated_hz)
            level_dbm = response.level_dbm if due_dbm is None else due_dbm - loss_db
            seen = replace(like, setting=setting, level_dbm=level_dbm)
            followed = follow(bench, plan, seen, wander_window(bench, seen))
            response = followed if followed.found else replace(response, width_hz=0.0)
    return replace(response, room_hz=like.room_hz)
