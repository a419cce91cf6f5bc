"""CW: one trace of the search close about a signal, and what that signal covers in it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from procedures.analysis import lines
from procedures.analysis.plan_log import Cover, PlanLog
from procedures.analysis.search_log import Product
from procedures.analysis.thresholds import Thresholds, thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.analyzer import held
from procedures.control.bench import Bench
from procedures.control.reading import line_response, tune_for
from procedures.metrology import detection as det
from procedures.planning.segments import Segment

from .confirm import is_whole_by_hand, product_window

OVER_PARENT_DB = 3.0  # a spur this much stronger than the signal over it would be read in its place
PIECES_DB = 30.0  # a peak this near in level to a signal is a spur, or a piece of it
RAISED_DB = 3.0  # a floor this much over the receiver's own is the signal's noise


@dataclass
class Rung:
    """One trace about the signal, with its skirts counted as the floor."""

    acquisition: Acquisition
    levels: Thresholds
    centre: int
    parent: int | None  # its top, if the signal is there
    raised_db: np.ndarray
    width_hz: float  # of the signal's own line, if it is wide or wanders
    expected: slice  # where it can be

    @cached_property
    def sidebands_dbm(self) -> np.ndarray:
        return lines.sideband_envelope_dbm(self.acquisition, self.width_hz)

    @property
    def spread_db(self) -> float:
        """How far a line as wide as the signal's is, in all, over any one point of it."""
        return 10 * math.log10(1 + self.width_hz / self.acquisition.rbw_hz)

    @property
    def offsets_hz(self) -> np.ndarray:
        return np.asarray(self.acquisition.frequencies_hz - self.acquisition.frequencies_hz[self.centre])


def _width_by_hand_hz(bench: Bench, log: PlanLog, plain: Acquisition, top: int, known_hz: float) -> float:
    """The dial may put a wide line's pieces on the next mark, so it is as wide as the dial's error."""
    seen = plain.point(top)
    dial_hz = plain.setting.route.receiver.frequency_error * seen.frequency_hz
    near = abs(plain.frequencies_hz - seen.frequency_hz) <= dial_hz
    pieces = plain.stretches_over(np.where(near, seen.level_dbm - PIECES_DB, np.inf))
    wide = known_hz or (len(pieces) > 1 and not is_whole_by_hand(bench, log, replace(seen, error_hz=dial_hz)))
    return max(known_hz, dial_hz) if wide else 0.0


def take_rung(
    bench: Bench, log: PlanLog, segment: Segment, product: Product, half_hz: float, repeats: int, parent: bool
) -> Rung:
    """Sweep this far to each side of the product. Without `parent`, it is known not to be there."""
    setting = segment.option.setting
    low_hz, high_hz = product_window(bench, log, product, setting)
    tune_for(bench, log.plan, setting, (low_hz + high_hz) / 2)
    started_s = bench.clock.now()
    plain = held(bench, setting, (low_hz - half_hz, high_hz + half_hz), segment.rbw_hz, None, repeats)
    pad_hz = plain.rbw_hz + plain.bin_hz
    near = slice(*np.searchsorted(plain.frequencies_hz, (low_hz - pad_hz, high_hz + pad_hz)).tolist())
    near = near if near.stop > near.start else slice(0, len(plain.levels_dbm))
    # The tube's broadband noise, as the quieter end of the trace shows it.
    ends = np.array_split(plain.excess_noise_db, 4)[::3]
    broad_db = max(min(float(np.median(end)) for end in ends), 0.0)
    top, own = plain.top(near), thresholds(log, plain.noisier(broad_db), -math.inf, repeats)
    there = parent and plain.levels_dbm[top] > own.noise_dbm[top]
    centre = lines.middle_of(plain, near) if there else (near.start + near.stop) // 2
    width_hz = max(product.order * log.carrier_width_hz, log.widths_hz.get(product, 0.0)) * bool(there)
    if there and top == plain.top() and repeats == 1 and not setting.route.receiver.by_hand:
        width_hz = max(width_hz, lines.extent_of(plain, float(own.noise_dbm[top]))[1])
    width_hz *= width_hz > 2 * plain.rbw_hz
    if there and setting.route.receiver.by_hand:
        width_hz = _width_by_hand_hz(bench, log, plain, top, width_hz)
    log.widths_hz[product] = max(width_hz, log.widths_hz.get(product, 0.0))
    smeared_hz = bench.carrier.seen_per_s * high_hz * (bench.clock.now() - started_s)
    if there and repeats > 1 and smeared_hz > 2 * plain.rbw_hz:  # it has drifted while the trace was held
        width_hz += smeared_hz
    skirt_dbm = lines.skirt_dbm(plain, centre, width_hz)
    raised_db = np.maximum((skirt_dbm - plain.median_db - plain.noise_dbm) * bool(there), broad_db)
    acquisition = plain.noisier(raised_db)
    levels = thresholds(log, acquisition, -math.inf, repeats)
    return Rung(acquisition, levels, centre, top if there else None, raised_db, width_hz, near)


def state_covers(log: PlanLog, rung: Rung, product: Product, own: np.ndarray, sidebands: np.ndarray) -> None:
    """Record what the signal's skirts and its sidebands cover, at the points that are this trace's `own`."""
    acquisition, levels, offsets_hz = rung.acquisition, rung.levels, abs(rung.offsets_hz)
    route, at_hz = acquisition.setting.route, acquisition.frequencies_hz
    whole_db = acquisition.levels_dbm - levels.full_dbm + 10 * math.log10(route.channels)
    # A line as wide as its distance from the signal is lost in noise that a narrow one stands out of.
    # Skirts that stand over the broadband noise may themselves be such a line, however wide they are.
    widest_hz = np.where(rung.raised_db > rung.raised_db.min() + RAISED_DB, np.inf, det.WIDEST_LINE_HZ)
    widths = np.minimum(2 * offsets_hz, widest_hz) / acquisition.rbw_hz
    noise_db = acquisition.noise_dbm - levels.full_dbm + 10 * math.log10(route.channels)
    noisy = (rung.raised_db > RAISED_DB) & (offsets_hz > (lines.SKIRT_CELLS + 4) * acquisition.rbw_hz)
    wide_db = np.where(
        noisy & (acquisition.trace.sweep.count == 1), noise_db + 10 * np.log10(widths.clip(1)), -np.inf
    )
    bounds_db = np.maximum(np.where(own, levels.proven_db, -np.inf), wide_db)
    if product.order > 1 and rung.parent is not None:
        core = offsets_hz <= (lines.SKIRT_CELLS + 4) * acquisition.rbw_hz
        pure = not line_response(acquisition.noisier(-rung.raised_db), rung.parent).unsteady
        bounds_db = np.where(
            core & pure, np.minimum(bounds_db, whole_db[rung.parent] + OVER_PARENT_DB), bounds_db
        )
    if (width_hz := rung.width_hz) and rung.parent is not None:
        # A spur anywhere under a wide line is read as a part of it.
        whole_line_db = whole_db[rung.parent] + rung.spread_db
        bounds_db = np.where(
            offsets_hz <= width_hz, np.maximum(bounds_db, whole_line_db + OVER_PARENT_DB), bounds_db
        )
    if route.receiver.by_hand and rung.parent is not None:
        dial = offsets_hz <= route.receiver.frequency_error * at_hz
        bounds_db = np.where(dial, np.maximum(bounds_db, whole_db[rung.parent] + OVER_PARENT_DB), bounds_db)
    about, port = (product, float(at_hz[rung.centre])), route.sampler_channel
    over = bounds_db > log.plan.depth.limit.along(at_hz)
    log.covers.append(
        Cover(at_hz[over], bounds_db[over], port, "carrier" if product.order == 1 else "spur", about)
    )
    # A spur on a sideband shows only once it makes the pair unequal.
    aside = math.ceil(2 * rung.width_hz / acquisition.bin_hz)
    sidebands = own & (lines.running_max(sidebands.astype(np.float64), aside, aside) > 0)
    hidden_db = whole_db + rung.sidebands_dbm - acquisition.levels_dbm + rung.spread_db + lines.MIRROR_DB
    log.covers.append(Cover(at_hz[sidebands], hidden_db[sidebands], port, "modulation", about))


def covered_reach_hz(log: PlanLog, rung: Rung) -> float:
    """How far from the signal its skirts keep this trace from the limit."""
    over = rung.levels.proven_db > log.plan.depth.limit.along(rung.acquisition.frequencies_hz)
    return float(abs(rung.offsets_hz[over]).max(initial=0.0))
