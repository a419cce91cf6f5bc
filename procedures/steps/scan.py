"""Clause 2.3.4 along one segment: sweeping it with an analyzer, and narrower where the floor is high."""

import math
from dataclasses import replace

import numpy as np

from drivers.roles import Floats
from procedures.analysis import lines
from procedures.analysis.plan_log import PlanLog, Shortfall
from procedures.analysis.thresholds import Thresholds, noise_over_plan_db, thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.analyzer import held, padded, pieces
from procedures.control.bench import Bench
from procedures.control.reading import tune_notch
from procedures.metrology import detection as det
from procedures.model import bands
from procedures.model.bands import Band
from procedures.planning.segments import Segment, timed
from procedures.planning.sensitivity import CLEAR_DB, RESERVE_DB, narrower_rbw_hz, search_rbws_hz

from .confirm import examine_lines, product_window
from .confirm_pulsed import examine_pulsed

ONE_STRETCH = 0.1  # of the time that is left: no more is spent on the sensitivity in one noisy stretch
# The tube's own noise need only be kept under the limit, so the sensitivity gets this much time at most.
NOISY_TIMES, NOISY_S = 3.0, 2.0
TUBES_OWN_DB = 1.0  # a floor this far over what was measured with the tube off is the tube's noise
WIDE_LINE_DB = 3.0  # a line that is wider than the bandwidth shows once it doubles or trebles the floor
MIN_PIECE_CELLS = 400  # of a slow pulsed sweep: enough to show the floor, and the sides of any lobe
SKIRT_BIAS_DB = 4.0  # the highest of a few points of plain noise lies this far over their median
SKIRT_REACH_CELLS = 3.0  # the filter's own skirt, beyond that of the line


def _beside_products(
    bench: Bench, log: PlanLog, segment: Segment, acquisition: Acquisition
) -> tuple[np.ndarray, Floats]:
    """CW: the points that are left for the close-in search, and how far skirts raise the floor."""
    at_hz, levels_dbm = acquisition.frequencies_hz, acquisition.levels_dbm
    left, raised_db = np.zeros(len(at_hz), dtype=bool), np.zeros(len(at_hz))
    cells = SKIRT_REACH_CELLS + (lines.HELD_SKIRT_CELLS if segment.repeats > 1 else lines.SKIRT_CELLS)
    reach_hz = det.close_in_hz(log.inputs.tube) + cells * acquisition.rbw_hz + 3 * acquisition.bin_hz
    plain = None
    for product in log.products:
        low_hz, high_hz = product_window(bench, log, product, acquisition.setting)
        near = (at_hz > low_hz - reach_hz) & (at_hz < high_hz + reach_hz)
        if not near.any():
            continue
        plain = plain or thresholds(log, acquisition, log.aim_db(segment, at_hz), segment.repeats)
        left |= near
        over = (
            near
            & (levels_dbm > plain.candidate_dbm)
            & log.nearest_to(product, at_hz - (low_hz + high_hz) / 2)
        )
        if not over.any():
            continue
        beyond_hz = (
            np.maximum(np.maximum(low_hz - at_hz, at_hz - high_hz), 0.0)
            + acquisition.bin_hz
            + acquisition.rbw_hz
        )
        extents_hz = log.left_hz[product, segment.route.sampler_channel]
        extents_hz[0] = max(extents_hz[0], float(beyond_hz[over].max()))
        # What the second look shows to be under the limit need not be held again.
        whole_db = levels_dbm - plain.full_dbm + 10 * math.log10(segment.route.channels)
        over &= (whole_db > log.plan.depth.limit.along(at_hz) - CLEAR_DB) & segment.second
        extents_hz[1] = max(extents_hz[1], float(beyond_hz[over].max(initial=0.0)))
        centre = int(np.clip(np.searchsorted(at_hz, (low_hz + high_hz) / 2), 0, len(at_hz) - 1))
        skirt_db = lines.skirt_dbm(acquisition, centre) - acquisition.median_db - acquisition.noise_dbm
        bias_db = SKIRT_BIAS_DB / (1 + (segment.repeats > 1))
        raised_db = np.maximum(raised_db, np.minimum(2 * (skirt_db - bias_db), skirt_db))
    return left, raised_db


def _narrowed(
    log: PlanLog, segment: Segment, stretch: Band, short_db: float, spare_s: float
) -> Segment | None:
    """The stretch in the widest bandwidth that makes up for this much, if time allows."""
    plan, pulse = log.plan, log.inputs.tube.pulse
    rbw_hz = narrower_rbw_hz(
        plan.inputs, segment.route, plan.measuring_rbw_hz, segment.rbw_hz, short_db + RESERVE_DB
    )
    if rbw_hz is None:
        return None
    narrow = timed(replace(segment, band_hz=stretch, rbw_hz=rbw_hz), pulse)
    if narrow.time_s > spare_s and segment.repeats > 1:
        narrow = timed(replace(narrow, repeats=max(int(segment.repeats * spare_s / narrow.time_s), 1)), pulse)
        spare_s = log.spare_s
    return narrow if narrow.time_s <= spare_s else None


def _deepen(
    log: PlanLog, segment: Segment, stretch: Band, reached_db: float, aim_db: float, own: bool
) -> Segment | None:
    """What to sweep where the floor is too high: to the aim or, if that is slow, to under the limit."""
    limit_db = log.plan.depth.limit.lowest(stretch) - CLEAR_DB
    spare_s = log.spare_s * (3 * ONE_STRETCH if segment.second else ONE_STRETCH)
    if own and not segment.second:
        planned_s = timed(replace(segment, band_hz=stretch), log.inputs.tube.pulse).time_s
        spare_s = min(spare_s, max(NOISY_TIMES * planned_s, NOISY_S))
    if narrow := _narrowed(log, segment, stretch, reached_db - aim_db, spare_s):
        return narrow
    if not segment.second:
        if reached_db <= limit_db:
            return None
        if narrow := _narrowed(log, segment, stretch, reached_db - limit_db, log.spare_s / 2):
            return narrow
    # Side lobes and noise that come with a pulse stand lowest, against its top, in a bandwidth up to 1/τ.
    pulse = log.inputs.tube.pulse
    offered = search_rbws_hz(log.inputs, segment.route, log.plan.measuring_rbw_hz)
    rbw_hz = max((rbw for rbw in offered if pulse and own and det.shows_lobes(pulse, rbw)), default=math.inf)
    narrow = timed(replace(segment, band_hz=stretch, rbw_hz=min(rbw_hz, segment.rbw_hz)), pulse)
    return narrow if rbw_hz < segment.rbw_hz and narrow.time_s <= log.spare_s / 2 else None


def _note_wide_lines(
    log: PlanLog, acquisition: Acquisition, levels: Thresholds, counts: np.ndarray, own: bool
) -> None:
    """A narrow bandwidth proves nothing of a wide line that is no denser than the noise."""
    if acquisition.pulse or acquisition.rbw_hz >= det.WIDEST_LINE_HZ:
        return
    noise_db = acquisition.noise_dbm - levels.full_dbm + 10 * math.log10(acquisition.setting.route.channels)
    wide_db = noise_db + 10 * math.log10(det.WIDEST_LINE_HZ / acquisition.rbw_hz) + WIDE_LINE_DB
    limits_db = log.plan.depth.limit.along(acquisition.frequencies_hz)
    for part in _runs(counts & (wide_db > limits_db)):
        limit_db = float(limits_db[part].min())
        log.too_wide.append(
            Shortfall(acquisition.window(part), float(wide_db[part].max()), limit_db, limit_db, own)
        )


def _runs(chosen: np.ndarray) -> list[slice]:
    changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return [slice(first, last) for first, last in zip(changes[::2], changes[1::2], strict=True)]


def _record(
    log: PlanLog,
    segment: Segment,
    acquisition: Acquisition,
    levels: Thresholds,
    over_db: Floats,
    left: np.ndarray,
) -> list[Segment]:
    """Log how deep the trace has seen. Gives the stretches that are to be swept narrower instead."""
    at_hz, piece = acquisition.frequencies_hz, segment.band_hz
    aims_db = log.aim_db(segment, at_hz)
    reached_db = np.where(left, -np.inf, levels.proven_db if segment.second else levels.reached_db)
    short = (reached_db > aims_db) & (segment.second or not segment.skirt)
    aside = math.ceil(10 * acquisition.rbw_hz / acquisition.bin_hz)  # not worth a sweep of its own
    short = (lines.running_max(short.astype(np.float64), aside, aside) > 0) & ~left
    edges_hz = np.r_[piece[0], (at_hz[1:] + at_hz[:-1]) / 2, piece[1]].clip(*piece)
    kinds = np.array([short, log.plan.depth.sensitivity.at_points(at_hz, piece), aims_db])
    changes = np.flatnonzero(np.diff(kinds).any(axis=0)) + 1
    narrower = []
    for first, last in zip([0, *changes.tolist()], [*changes.tolist(), len(at_hz)], strict=True):
        part, stretch = slice(first, last), (float(edges_hz[first]), float(edges_hz[last]))
        if stretch[0] >= stretch[1]:
            continue
        poorest_db, aim_db = float(reached_db[part].max()), float(aims_db[first])
        own = bool(over_db[part].max() > TUBES_OWN_DB) and not segment.route.receiver.by_hand
        if (
            poorest_db > aim_db
            and short[first]
            and (narrow := _deepen(log, segment, stretch, poorest_db, aim_db, own))
        ):
            log.spare_s -= narrow.time_s
            narrower.append(narrow)
            continue
        # A point's own width may take a stretch a little over a band's edge.
        inside = bands.overlap(stretch, log.plan.depth.step_at(float(at_hz[(first + last) // 2]))) or stretch
        log.cover(segment, inside, acquisition.rbw_hz, poorest_db, own)
        if segment.second:
            counts = np.zeros(len(at_hz), dtype=bool)
            counts[part] = ~left[part]
            _note_wide_lines(log, acquisition, levels, counts, own)
            log.fewest_looks = min(log.fewest_looks, (segment.repeats + 1) * segment.in_view)
            log.fewest_sweeps = min(log.fewest_sweeps, segment.repeats + 1)
    return narrower


def _scan_piece(bench: Bench, log: PlanLog, segment: Segment, longest_s: float) -> None:
    setting, pulse, piece = segment.option.setting, log.inputs.tube.pulse, segment.band_hz
    if segment.route.shape("notch"):
        tune_notch(bench, log.plan, setting)
    elif segment.route.filter:
        bench.path.tune(segment.route.filter, sum(piece) / 2)
    # A pulse may not come while the sweep is right on its edge.
    window = padded(piece, segment.rbw_hz, segment.route.usable_hz) if pulse else piece
    acquisition = held(
        bench, setting, window, segment.rbw_hz, pulse, segment.repeats, clip=True, sweeps=det.MOST_SPREAD
    )
    at_hz, over_db = acquisition.frequencies_hz, noise_over_plan_db(acquisition)
    acquisition, left = acquisition.noisier(over_db), np.zeros(len(at_hz), dtype=bool)
    if not pulse:
        left, raised_db = _beside_products(bench, log, segment, acquisition)
        acquisition, over_db = acquisition.noisier(raised_db), over_db + raised_db
    # The deeper a pulsed trace is examined, the more pulses show a spur on the filter's skirts.
    aims_db = log.plan.depth.sensitivity.along(at_hz) if pulse else log.aim_db(segment, at_hz)
    levels = thresholds(log, acquisition, aims_db, segment.repeats)
    narrower = _record(log, segment, acquisition, levels, over_db, left)
    if not (segment.second or narrower):
        log.draw(at_hz, acquisition.levels_dbm - levels.full_dbm)
    if pulse:
        pulses = segment.repeats * segment.in_view
        examine_pulsed(bench, log, acquisition, levels, pulses, float(over_db.max()))
    else:
        examine_lines(bench, log, acquisition, levels, over_db, left)
    if narrower and not segment.second:
        again = np.any([(at_hz >= each.band_hz[0]) & (at_hz <= each.band_hz[1]) for each in narrower], axis=0)
        log.draw(at_hz, np.where(again, -np.inf, acquisition.levels_dbm - levels.full_dbm))
    for each in narrower:
        bench.progress.expect_more(each.time_s)
        scan_with_analyzer(bench, log, each, longest_s)


def scan_with_analyzer(bench: Bench, log: PlanLog, segment: Segment, longest_s: float) -> None:
    """Sweep a segment in pieces of at most `longest_s`, and look again at all that passes the threshold."""
    pulse = log.inputs.tube.pulse
    if pulse:
        longest_s = min(longest_s, max(longest_s / segment.repeats, MIN_PIECE_CELLS / pulse.rate_hz))
    for piece in pieces(segment.option.setting, segment.band_hz, segment.rbw_hz, pulse, longest_s):
        _scan_piece(bench, log, replace(segment, band_hz=piece), longest_s)
