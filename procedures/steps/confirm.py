"""CW: looking again at whatever passes a search's threshold, until it is a steady line or is not."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.analysis.lines import running_max
from procedures.analysis.plan_log import NOISE_AMPLITUDES, SAME_LINE_DB, PlanLog, Shortfall
from procedures.analysis.search_log import Product, SearchHit
from procedures.analysis.thresholds import Thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.analyzer import sweep
from procedures.control.bench import Bench
from procedures.control.following import UNDER_SEEN_DB, follow, wander_window, widest_by_hand
from procedures.control.reading import (
    GOOD_SCATTER_DB,
    drift_window,
    line_response,
    measuring_rbw_hz,
    noise_threshold_dbm,
    zoom_rbw_hz,
)
from procedures.control.wide_lines import WIDEST_HZ
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Setting
from procedures.planning import timing

DOUBTFUL_DB = 1.5  # noise that passes the threshold nearly always does so by less
AGAIN_LOWER_DB = 6.0  # noise or a neighbour may have lifted a line over the threshold by this much
SHOWS_AMPLITUDES = 2.5  # of the noise's rms: it stands so high in a given place once in a hundred sweeps


def moved_hz(bench: Bench, acquisition: Acquisition, at_hz: float) -> float:
    """How far a signal of this trace may have drifted by the next sweep."""
    taken = acquisition.trace.sweep
    age_s = bench.clock.now() - acquisition.at_s + (taken.time_s or 0.0) * taken.count
    age_s += (4 + taken.count) * timing.overhead_s(acquisition.setting)
    receiver = acquisition.setting.route.receiver
    relative = bench.carrier.drift_per_s * age_s + (receiver.frequency_error if receiver.by_hand else 0.0)
    return relative * at_hz


def product_window(bench: Bench, log: PlanLog, product: Product, setting: Setting) -> Band:
    """Where a carrier or a harmonic is by now, as this setting's receiver reads frequencies."""
    last = bench.carrier.last
    low_hz, high_hz = drift_window(bench, last) if last else (log.inputs.fundamental_hz,) * 2
    pad_hz = product.at_hz(high_hz) * setting.route.receiver.frequency_error
    return product.at_hz(low_hz) - pad_hz, product.at_hz(high_hz) + pad_hz


def stay_put(bench: Bench, acquisition: Acquisition, tops: Sequence[int]) -> np.ndarray:
    """Sweep again: which of these tops are still there? The pieces of a wide line are not."""
    taken = acquisition.trace.sweep
    if acquisition.setting.route.receiver.by_hand:
        return np.ones(len(tops), dtype=bool)
    aside_hz = moved_hz(bench, acquisition, taken.stop_hz) / 2
    again = sweep(
        bench, acquisition.setting, (taken.start_hz, taken.stop_hz), acquisition.nominal_rbw_hz, None
    )
    aside = math.ceil(min(aside_hz, 2 * taken.rbw_hz) / again.bin_hz)
    places = np.searchsorted(again.frequencies_hz, acquisition.frequencies_hz[tops] - again.bin_hz / 2)
    places = places.clip(0, len(again.levels_dbm) - 1)
    before, now, noise = (
        10 ** (levels_dbm / 20)
        for levels_dbm in (
            acquisition.levels_dbm[tops],
            running_max(again.levels_dbm, aside, aside)[places],
            acquisition.noise_dbm[tops],
        )
    )
    alike = abs(now - before) <= NOISE_AMPLITUDES * noise + before / 10
    return np.asarray(alike & (now > SHOWS_AMPLITUDES * noise))


def _resolve(
    bench: Bench,
    log: PlanLog,
    setting: Setting,
    window: Band,
    last_rbw_hz: float,
    least_dbm: float,
    over_db: float,
    coarse: bool = False,
) -> list[Response] | None:
    """Zoom in, down to the measuring bandwidth. Every line in the window, or None if one is unsteady."""
    plan = log.plan
    rbw_hz = zoom_rbw_hz(plan, setting, window[1] - window[0], last_rbw_hz)
    # The null method reads every line again in the measuring bandwidth, and needs only to know where.
    locating = plan.inputs.method == "null" and not plan.inputs.silent
    enough_hz = measuring_rbw_hz(plan, setting) * (10 if locating else 1)
    if coarse or (locating and (last_rbw_hz > 10 * enough_hz or setting.route.receiver.by_hand)):
        widest_hz = max(last_rbw_hz / 10 if coarse else min(enough_hz, last_rbw_hz / 3), rbw_hz)
        rbw_hz = max(rbw for rbw in (rbw_hz, *setting.route.receiver.analyzer.rbws_hz) if rbw <= widest_hz)
    acquisition = sweep(bench, setting, window, rbw_hz, None).noisier(over_db)
    least_dbm -= acquisition.setting.attenuator_db - setting.attenuator_db
    # Noise breaks a weak line's flanks into pieces, and the highest of their readings would be biased.
    threshold_dbm = np.maximum(noise_threshold_dbm(acquisition), least_dbm)
    stretches = acquisition.stretches_over(threshold_dbm, bridge_hz=acquisition.rbw_hz / 2)
    tops = [acquisition.tops(found) for found in stretches]
    if sum(map(len, tops)) > 1 and not stay_put(bench, acquisition, np.concatenate(tops).tolist()).all():
        return None
    lines: list[Response] = []
    for found, own_tops in zip(stretches, tops, strict=True):
        own: list[Response] | None = [line_response(acquisition, top) for top in own_tops]
        clear = all(line.scatter_db <= 2 * GOOD_SCATTER_DB for line in own or ())
        if rbw_hz > (enough_hz if clear else measuring_rbw_hz(plan, setting)):
            closer = acquisition.window(found, moved_hz(bench, acquisition, window[1]))
            own = _resolve(bench, log, acquisition.setting, closer, rbw_hz, least_dbm, over_db)
        if own is None or (len(own) == 1 and own[0].unsteady):
            return None
        lines += [replace(line, width_hz=0.0) for line in own]  # close neighbours widen each other
    return lines


def _room_hz(bench: Bench, log: PlanLog, seen: Response) -> float:
    """To the nearest other signal that a reading of this one might take in."""
    route = seen.setting.route
    others_hz, level_db = [], log.level_db(seen)
    for product in log.products:
        at_hz = sum(product_window(bench, log, product, seen.setting)) / 2
        sidebands = log.sidebands.get(product, ())
        offsets_hz = [0.0, *(hz for _, hz, own_db in sidebands if own_db > level_db - UNDER_SEEN_DB)]
        others_hz += [at_hz + side * offset_hz for offset_hz in offsets_hz for side in (-1, 1)]
    others_hz += [
        hit.response.frequency_hz
        for hit in log.on_port(route.sampler_channel)
        if hit.response.line_dbm > seen.line_dbm + 2 * SAME_LINE_DB
    ]
    return max(min((abs(seen.frequency_hz - at_hz) for at_hz in others_hz), default=math.inf), seen.error_hz)


def follow_up(
    bench: Bench,
    log: PlanLog,
    seen: Response,
    extent: Band,
    over_db: float,
    beside: tuple[Product, float] | None = None,
) -> None:
    """Log a response that is too strong for noise, and is no steady line."""
    seen = replace(seen, room_hz=min(seen.room_hz, _room_hz(bench, log, seen)))
    window = wander_window(bench, replace(seen, error_hz=seen.error_hz + (extent[1] - extent[0]) / 2))
    response = follow(bench, log.plan, seen, window, over_db)
    if response.found:
        log.hits.append(SearchHit(response, log.level_db(response), measured=True, beside=beside))
    if not response.found or response.line_dbm < seen.line_dbm - 3 * SAME_LINE_DB:
        log.not_seen_again(replace(seen, width_hz=extent[1] - extent[0]), real=True)


def is_whole_by_hand(bench: Bench, log: PlanLog, line: Response) -> bool:
    """A person does not report a line's shape. But a wide one stands higher in a wider bandwidth."""
    wide = widest_by_hand(bench, log.plan, line)
    return not wide.found or wide.line_dbm < line.line_dbm + SAME_LINE_DB + 3 * wide.scatter_db


def _is_noise_by_hand(bench: Bench, log: PlanLog, seen: Response) -> bool:
    """A person names the tops of the tube's noise like any others. But noise goes on to both sides.

    If so, what it could hide is logged.
    """
    seen = replace(seen, room_hz=_room_hz(bench, log, seen))
    where, usable = bands.around(seen.frequency_hz, WIDEST_HZ), seen.setting.route.usable_hz
    wide = widest_by_hand(bench, log.plan, seen)
    for at_hz in (each for each in where if bands.holds(usable, each)):
        aside = widest_by_hand(bench, log.plan, replace(seen, frequency_hz=at_hz))
        if not (wide.found and aside.found and aside.line_dbm > wide.line_dbm - AGAIN_LOWER_DB):
            return False
    depth = log.plan.depth
    short = Shortfall(
        where, log.whole_db(seen), depth.sensitivity.lowest(where), depth.limit.lowest(where), True
    )
    log.shortfalls.append(short)
    if log.whole_db(wide) > short.limit_db:
        log.too_wide.append(replace(short, reached_db=log.whole_db(wide) + SAME_LINE_DB))
    return True


def _examine(
    bench: Bench, log: PlanLog, acquisition: Acquisition, found: slice, levels: Thresholds, over_db: float
) -> None:
    top, route = acquisition.top(found), acquisition.setting.route
    seen, threshold_dbm = acquisition.point(top), float(levels.candidate_dbm[top])
    # What barely passes the threshold is nearly always noise, which a coarse look shows soonest.
    doubtful = seen.level_dbm < threshold_dbm + DOUBTFUL_DB and not route.receiver.by_hand
    window = acquisition.window(found, moved_hz(bench, acquisition, seen.frequency_hz))
    least_dbm = threshold_dbm - AGAIN_LOWER_DB
    lines = _resolve(
        bench, log, acquisition.setting, window, acquisition.rbw_hz, least_dbm, over_db, doubtful
    )
    # Behind a band-pass filter the level counts only once the filter is peaked.
    bandpass = route.shape("bandpass")
    peaked = bandpass is None or bandpass.tracking
    hits = [SearchHit(line, log.level_db(line), peaked) for line in lines or ()]
    steady = log.explains(acquisition, top, bench.carrier.drift_per_s, hits)
    if lines and steady and route.receiver.by_hand:  # several within the dial's error are pieces of one
        line = replace(lines[0], room_hz=_room_hz(bench, log, lines[0]))
        checked = any(
            abs(each.frequency_hz - line.frequency_hz) <= line.error_hz and not each.unsteady
            for each in (hit.response for hit in log.hits)
        )
        steady = len(lines) == 1 and (checked or is_whole_by_hand(bench, log, line))
    if lines and steady:
        log.hits += hits
    elif route.receiver.by_hand and peaked and _is_noise_by_hand(bench, log, seen):
        return
    elif lines is None or lines or levels.is_real(acquisition, top):
        follow_up(bench, log, seen, acquisition.window(found), over_db)
    else:
        log.not_seen_again(seen, real=False)


def examine_lines(
    bench: Bench,
    log: PlanLog,
    acquisition: Acquisition,
    levels: Thresholds,
    over_db: np.ndarray,
    skipped: np.ndarray,
) -> None:
    """Log every signal of a trace that is not known yet, but for the `skipped` points."""
    stretches = acquisition.stretches_over(np.where(skipped, np.inf, levels.candidate_dbm))
    for found in sorted(stretches, key=lambda found: -acquisition.levels_dbm[found].max()):
        new = [
            top
            for top in acquisition.tops(found)
            if not log.explains(acquisition, top, bench.carrier.drift_per_s)
        ]
        if new:
            part = found if acquisition.top(found) in new else slice(min(new), max(new) + 1)
            _examine(bench, log, acquisition, part, levels, float(over_db[found].max()))
