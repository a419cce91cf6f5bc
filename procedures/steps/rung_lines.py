"""CW: what stands out of a signal's skirts: the harmonic itself, modulation, or a spur beside it."""

import math
from dataclasses import replace

import numpy as np

from procedures.analysis import humps, lines
from procedures.analysis.plan_log import NOISE_AMPLITUDES, SAME_LINE_DB, PlanLog
from procedures.analysis.search_log import SURPLUS_DB, Product, SearchHit
from procedures.analysis.trace import Acquisition
from procedures.control.bench import Bench
from procedures.control.following import follow, read_like, wander_window
from procedures.control.preselector import near_its_limit
from procedures.control.reading import line_response, measuring_rbw_hz
from procedures.metrology import detection as det
from procedures.planning.close_in import first_rbw_hz
from procedures.planning.segments import Segment
from procedures.planning.sensitivity import BY_HAND_DB

from .confirm import follow_up, is_whole_by_hand, product_window, stay_put
from .rung import Rung, take_rung

PIECES_CELLS = 10  # the pieces of one wide line lie no further apart
WEAKEST_DB = SURPLUS_DB + 6.0  # under the sensitivity: as deep as a search's own threshold goes
HIGHEST_PIECE_DB = 5.0  # of a ragged line, over the mean of its middle
HUMP_WIDENINGS = 2  # each to three times the span, which then takes in any line that is no noise
LIKE_PARENT_DB = 30.0  # sidebands of ripple are further under their signal than this


def _clusters(rung: Rung, skipped: np.ndarray) -> list[slice]:
    """The stretches over the threshold, strongest first."""
    acquisition = rung.acquisition
    stretches = acquisition.stretches_over(np.where(skipped, np.inf, rung.levels.noise_dbm))
    return sorted(stretches, key=lambda found: -acquisition.levels_dbm[found].max())


def _is_modulation(log: PlanLog, rung: Rung, product: Product, top: int) -> bool:
    acquisition, offset_hz = rung.acquisition, abs(float(rung.offsets_hz[top]))
    receiver = acquisition.setting.route.receiver
    dial_hz = receiver.by_hand * receiver.frequency_error * float(acquisition.frequencies_hz[top])
    if rung.parent is None or offset_hz > log.inputs.tube.modulation_offset_hz + dial_hz:
        return False
    if acquisition.levels_dbm[top] >= acquisition.levels_dbm[rung.parent]:
        return False  # ripple takes only a little of its signal's power
    weak = acquisition.levels_dbm[top] < acquisition.levels_dbm[rung.parent] - LIKE_PARENT_DB
    # A person's dial may put one line of a pair on the signal itself.
    within_hz = acquisition.rbw_hz + acquisition.bin_hz + dial_hz
    mirrored = lines.is_mirrored(acquisition, rung.sidebands_dbm, top, rung.centre, within_hz)
    if not (mirrored or (weak and offset_hz <= dial_hz)):
        return False
    if acquisition.trace.sweep.count == 1 and acquisition.levels_dbm[top] == rung.sidebands_dbm[top]:
        level_db = float(acquisition.levels_dbm[top] - rung.levels.full_dbm[top])
        level_db += max(rung.spread_db - HIGHEST_PIECE_DB, 0.0)
        log.sidebands[product].append((acquisition.setting.route.sampler_channel, offset_hz, level_db))
    return True


def _log_line(bench: Bench, log: PlanLog, rung: Rung, product: Product, top: int, tops: list[int]) -> None:
    acquisition = rung.acquisition
    own = acquisition.noisier(rung.raised_db.min() - rung.raised_db) if top == rung.parent else acquisition
    line = line_response(own, top)
    if not line.found:
        line = acquisition.point(top)
    stronger = [other for other in tops if acquisition.levels_dbm[other] > acquisition.levels_dbm[top]]
    stronger += [] if top == rung.parent or rung.parent is None else [rung.centre]
    room_hz = min((abs(other - top) * acquisition.bin_hz for other in stronger), default=math.inf)
    planned = acquisition.nominal_rbw_hz == measuring_rbw_hz(log.plan, acquisition.setting)
    measured = math.isfinite(room_hz) or (
        planned and not line.unsteady and not acquisition.setting.route.filter
    )
    offset_hz = 0.0 if top == rung.parent else float(rung.offsets_hz[top]) or acquisition.bin_hz
    line = replace(line, room_hz=room_hz, width_hz=0.0)
    if not measured and log.inputs.method != "null":  # now, while the route stands and it has not drifted
        again = read_like(bench, log.plan, line.setting, line, line.line_dbm)
        line, measured = (again, True) if again.found else (line, False)
    log.hits.append(SearchHit(line, log.level_db(line), measured, beside=(product, offset_hz)))


def _is_placed(log: PlanLog) -> bool:
    """Whether a harmonic is sure to be where it is due. An oscillator's may have drifted further."""
    return bool(log.inputs.tube.drive)


def _log_harmonic(bench: Bench, log: PlanLog, rung: Rung, product: Product, tops: list[int]) -> None:
    """Read the line in a harmonic's place. A wide one whose middle lies elsewhere is another spur."""
    at_hz, quick = rung.acquisition.frequencies_hz, rung.acquisition.trace.sweep.count == 1
    if rung.parent is None or log.under_wide_lines(rung.acquisition)[rung.parent]:
        return
    seen = replace(rung.acquisition.point(rung.parent), frequency_hz=float(at_hz[rung.centre]))
    wide = rung.width_hz or log.carrier_width_hz
    may_decide = near_its_limit(log.plan, seen.frequency_hz, log.whole_db(seen) + BY_HAND_DB)
    if may_decide and seen.setting.route.receiver.by_hand:
        wide = wide or not is_whole_by_hand(bench, log, replace(seen, error_hz=rung.acquisition.span_hz / 4))
    if quick and not wide:
        _log_line(bench, log, rung, product, rung.parent, tops)
        return
    if not (quick or _has_risen(log, rung, product)):
        return
    response = follow(bench, log.plan, seen, wander_window(bench, seen))
    response, found = response if response.found else seen, response.found
    low_hz, high_hz = product_window(bench, log, product, seen.setting)
    off_hz = response.frequency_hz - min(max(response.frequency_hz, low_hz), high_hz)
    apart = _is_placed(log) and abs(off_hz) > max(det.OFF_CENTRE * response.width_hz, det.CLOSEST_HZ)
    log.hits.append(SearchHit(response, log.level_db(response), found, beside=(product, off_hz * apart)))


def log_hump(bench: Bench, log: PlanLog, segment: Segment, product: Product, rung: Rung) -> None:
    """Log a wide line that overlaps the signal, and so would pass for its skirt."""
    for widening in range(HUMP_WIDENINGS + 1):
        plain = rung.acquisition.noisier(rung.raised_db.min() - rung.raised_db)
        nearest = min(max(rung.centre, rung.expected.start), rung.expected.stop - 1)
        if product.order > 1 and _is_placed(log):  # a wide line in its place need not be the harmonic
            hump = humps.lopsided(plain, centre := nearest, product.order * log.carrier_width_hz)
        else:
            hump = humps.lopsided(plain, centre := rung.centre, rung.width_hz)
        if hump is None or hump.whole or widening == HUMP_WIDENINGS:
            break
        half_hz = 1.5 * plain.span_hz
        rbw_hz = first_rbw_hz(log.inputs, segment, None, half_hz, held=True)
        rung = take_rung(
            bench, log, replace(segment, rbw_hz=rbw_hz), product, half_hz, 1, rung.parent is not None
        )
    if hump:
        response = replace(
            plain.point(centre),
            frequency_hz=hump.frequency_hz,
            level_dbm=hump.level_dbm,
            error_hz=hump.width_hz / 2,
            scatter_db=humps.HUMP_SIGMA_DB,
            width_hz=hump.width_hz,
            room_hz=0.0,
            summed=True,
        )
        offset_hz = hump.frequency_hz - float(plain.frequencies_hz[centre]) or plain.bin_hz
        log.hits.append(SearchHit(response, log.level_db(response), True, beside=(product, offset_hz)))


def _has_risen(log: PlanLog, rung: Rung, product: Product) -> bool:
    """Whether a held trace shows a harmonic higher than it has been read: it jumps now and then."""
    assert rung.parent is not None
    acquisition = rung.acquisition
    hits = log.on_port(acquisition.setting.route.sampler_channel)
    read_db = max((hit.level_db for hit in hits if hit.beside == (product, 0.0)), default=-math.inf)
    seen = acquisition.point(rung.parent)
    # Held noise lifts a weak line too. Near the limit it gets no such allowance.
    noise_dbm = acquisition.noise_dbm[rung.parent] - rung.raised_db[rung.parent] + rung.raised_db.min()
    lifted = 0.0 if log.may_be_over(seen) else NOISE_AMPLITUDES * 10 ** ((noise_dbm - seen.level_dbm) / 20)
    return bool(1 - lifted > 10 ** ((read_db + SAME_LINE_DB - log.level_db(seen)) / 20))


def _on_flank(acquisition: Acquisition, top: int, extent: tuple[int, int]) -> bool:
    """Whether a top is a stray piece of the wide line that has this extent. So weak a one seems steady."""
    first, last = extent
    beside = 0 < max(first - top, top - last) <= (last - first) / 2
    return bool(beside and acquisition.levels_dbm[top] < acquisition.levels_dbm[first : last + 1].max())


def examine_rung(
    bench: Bench, log: PlanLog, rung: Rung, product: Product, skipped: np.ndarray, last: bool
) -> np.ndarray:
    """Log the trace's lines. Gives the points that sidebands take up."""
    acquisition, drift_per_s = rung.acquisition, bench.carrier.drift_per_s
    quick, route = acquisition.trace.sweep.count == 1, acquisition.setting.route
    weakest_db = log.plan.depth.sensitivity.along(acquisition.frequencies_hz) - WEAKEST_DB
    weakest_dbm = rung.levels.full_dbm + weakest_db - 10 * math.log10(route.channels)
    sidebands, odd = np.zeros(len(skipped), dtype=bool), []
    for found in _clusters(rung, skipped):
        tops = acquisition.tops(found)
        modulation = [top for top in tops if _is_modulation(log, rung, product, top)]
        sidebands[found] = bool(modulation)
        odd += [top for top in tops if top not in modulation]
    # A wide line's power is spread over its pieces.
    reach = PIECES_CELLS * acquisition.rbw_hz / acquisition.bin_hz
    groups = np.split(np.sort(odd), np.flatnonzero(np.diff(np.sort(odd)) > reach) + 1) if odd else []
    extents = {int(top): (int(group[0]), int(group[-1])) for group in groups for top in group}
    odd = [
        top
        for top in odd
        if acquisition.levels_dbm[top]
        + 10 * math.log10(1 + np.ptp(extents[top]) * acquisition.bin_hz / acquisition.rbw_hz)
        > weakest_dbm[top]
    ]
    steady = dict(zip(odd, stay_put(bench, acquisition, odd), strict=True)) if quick and odd else {}
    unsteady = {extents[top] for top in odd if not steady.get(top)}
    wide = [each for each in unsteady if each[1] - each[0] > reach]
    odd = [top for top in odd if not any(_on_flank(acquisition, top, each) for each in wide)]
    if last and product.order > 1:
        _log_harmonic(bench, log, rung, product, odd)
    for top in sorted(odd, key=lambda top: -acquisition.levels_dbm[top]):
        if extents[top] not in unsteady and not (
            quick and line_response(acquisition, top).unsteady and np.ptp(extents[top]) == 0
        ):
            _log_line(bench, log, rung, product, top, odd)
        elif not log.explains(acquisition, top, drift_per_s):
            seen, offset_hz = acquisition.point(top), float(rung.offsets_hz[top])
            own_noise = rung.parent is not None and lines.is_in_noise(acquisition, top, rung.centre)
            if not own_noise and (rung.levels.is_real(acquisition, top) or np.ptp(extents[top])):
                extent = acquisition.window(slice(extents[top][0], extents[top][1] + 1))
                seen = replace(seen, room_hz=abs(offset_hz) if rung.parent is not None else math.inf)
                follow_up(
                    bench,
                    log,
                    seen,
                    extent,
                    float(rung.raised_db[top]),
                    (product, offset_hz or acquisition.bin_hz),
                )
            else:
                log.not_seen_again(seen, real=False)
    return sidebands
