"""CW: the search close about the carrier and its harmonics, in ever narrower bandwidths.

Each trace has the signal in its middle. Its own skirts are taken from that trace. A line that rises over them
on one side is a spur, and a mirrored pair is modulation (appendix 1).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from procedures.analysis import humps, lines
from procedures.analysis.plan_log import NOISE_AMPLITUDES, SAME_LINE_DB, Cover, PlanLog
from procedures.analysis.search_log import SURPLUS_DB, Product, SearchHit
from procedures.analysis.thresholds import Thresholds, thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.analyzer import held
from procedures.control.bench import Bench
from procedures.control.carrier_monitor import carrier_lost
from procedures.control.following import follow, read_like, wander_window
from procedures.control.reading import line_response, measuring_rbw_hz, tune_for
from procedures.metrology import detection as det
from procedures.planning import timing
from procedures.planning.close_in import first_rbw_hz, next_rbw_hz
from procedures.planning.segments import Segment

from .confirm import follow_up, product_window, stay_put

CARRIER_DB = -45.0  # a wide carrier reads no lower than this in the first trace
TRIES, PAUSE_S = 4, 0.5  # a tube that has stopped is waited for this long
SHRINKS = (
    0.75  # a narrower trace that leaves more than this of the covered stretch has met the line's own width
)
WIDE_REACH = 3.0  # a wide line covers so many of its widths in any bandwidth
LONGEST_S = 120.0  # of one held trace
PIECES_CELLS = 10  # the pieces of one wide line lie no further apart
OVER_PARENT_DB = (
    3.0  # a spur this much stronger than the signal that it lies under would be read in its place
)
RAISED_DB = 3.0  # a floor this much over the receiver's own is the signal's noise
WEAKEST_DB = SURPLUS_DB + 6.0  # under the sensitivity: as deep as a search's own threshold goes
HIGHEST_PIECE_DB = 5.0  # of a ragged line, over the mean of its middle
HUMP_WIDENINGS = 2  # each to three times the span, which then takes in any line that is no noise
LIKE_PARENT_DB = 30.0  # sidebands of ripple are further under their signal than this


@dataclass
class _Rung:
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
        return lines.sideband_envelope_dbm(self.acquisition, self.centre, self.width_hz)

    @property
    def spread_db(self) -> float:
        """How far a line as wide as the signal's is, in all, over any one point of it."""
        return 10 * math.log10(1 + self.width_hz / self.acquisition.rbw_hz)

    @property
    def offsets_hz(self) -> np.ndarray:
        return np.asarray(self.acquisition.frequencies_hz - self.acquisition.frequencies_hz[self.centre])


def _take(
    bench: Bench, log: PlanLog, segment: Segment, product: Product, half_hz: float, repeats: int, parent: bool
) -> _Rung:
    setting = segment.option.setting
    low_hz, high_hz = product_window(bench, log, product, setting)
    tune_for(bench, log.plan, setting, (low_hz + high_hz) / 2)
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
    if (
        width_hz and (receiver := setting.route.receiver).by_hand
    ):  # the dial may put its pieces on the next mark
        width_hz = max(width_hz, receiver.frequency_error * high_hz)
    log.widths_hz[product] = max(width_hz, log.widths_hz.get(product, 0.0))
    skirt_dbm = lines.skirt_dbm(plain, centre, width_hz)
    raised_db = np.maximum((skirt_dbm - plain.median_db - plain.noise_dbm) * bool(there), broad_db)
    acquisition = plain.noisier(raised_db)
    levels = thresholds(log, acquisition, -math.inf, repeats)
    return _Rung(acquisition, levels, centre, top if there else None, raised_db, width_hz, near)


def _clusters(rung: _Rung, skipped: np.ndarray) -> list[slice]:
    """The stretches over the threshold, strongest first."""
    acquisition = rung.acquisition
    stretches = acquisition.stretches_over(np.where(skipped, np.inf, rung.levels.noise_dbm))
    return sorted(stretches, key=lambda found: -acquisition.levels_dbm[found].max())


def _is_modulation(log: PlanLog, rung: _Rung, product: Product, top: int) -> bool:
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


def _log_line(bench: Bench, log: PlanLog, rung: _Rung, product: Product, top: int, tops: list[int]) -> None:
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


def _log_unsteady_harmonic(bench: Bench, log: PlanLog, rung: _Rung, product: Product) -> None:
    """Read the line in a harmonic's place. A wide one whose middle lies elsewhere is another spur."""
    assert rung.parent is not None
    at_hz = rung.acquisition.frequencies_hz
    seen = replace(rung.acquisition.point(rung.parent), frequency_hz=float(at_hz[rung.centre]))
    response = follow(bench, log.plan, seen, wander_window(bench, seen))
    response, found = response if response.found else seen, response.found
    low_hz, high_hz = product_window(bench, log, product, seen.setting)
    off_hz = response.frequency_hz - min(max(response.frequency_hz, low_hz), high_hz)
    apart = abs(off_hz) > max(det.OFF_CENTRE * response.width_hz, det.CLOSEST_HZ)
    log.hits.append(SearchHit(response, log.level_db(response), found, beside=(product, off_hz * apart)))


def _log_hump(bench: Bench, log: PlanLog, segment: Segment, product: Product, rung: _Rung) -> None:
    """Log a wide line that overlaps the signal, and so would pass for its skirt."""
    for widening in range(HUMP_WIDENINGS + 1):
        plain = rung.acquisition.noisier(rung.raised_db.min() - rung.raised_db)
        centre = min(max(rung.centre, rung.expected.start), rung.expected.stop - 1)
        hump = humps.lopsided(plain, centre, product.order * log.carrier_width_hz)
        if hump is None or hump.whole or widening == HUMP_WIDENINGS:
            break
        half_hz = 1.5 * plain.span_hz
        rbw_hz = first_rbw_hz(log.inputs, segment, None, half_hz, held=True)
        rung = _take(
            bench, log, replace(segment, rbw_hz=rbw_hz), product, half_hz, 1, rung.parent is not None
        )
    if hump:
        response = replace(
            plain.point(centre),
            frequency_hz=hump.frequency_hz,
            level_dbm=hump.level_dbm,
            error_hz=hump.width_hz / 2,
            scatter_db=humps.SUM_SIGMA_DB,
            width_hz=hump.width_hz,
            room_hz=0.0,
            summed=True,
        )
        offset_hz = hump.frequency_hz - float(plain.frequencies_hz[centre]) or plain.bin_hz
        log.hits.append(SearchHit(response, log.level_db(response), True, beside=(product, offset_hz)))


def _has_risen(log: PlanLog, rung: _Rung, product: Product) -> bool:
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


def _examine(
    bench: Bench, log: PlanLog, rung: _Rung, product: Product, skipped: np.ndarray, last: bool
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
    harmonic = (
        rung.parent is not None and product.order > 1 and not log.under_wide_lines(acquisition)[rung.parent]
    )
    if last and harmonic and (quick or _has_risen(log, rung, product)):
        if rung.width_hz or log.carrier_width_hz or not quick:
            _log_unsteady_harmonic(bench, log, rung, product)
        else:
            _log_line(bench, log, rung, product, rung.centre if rung.parent is None else rung.parent, odd)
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


def _state(log: PlanLog, rung: _Rung, product: Product, own: np.ndarray, sidebands: np.ndarray) -> None:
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


def _covered_hz(log: PlanLog, rung: _Rung) -> float:
    """How far from the signal its skirts keep this trace from the limit."""
    over = rung.levels.proven_db > log.plan.depth.limit.along(rung.acquisition.frequencies_hz)
    return float(abs(rung.offsets_hz[over]).max(initial=0.0))


def _ladder(
    bench: Bench, log: PlanLog, segment: Segment, product: Product, half_hz: float, repeats: int, parent: bool
) -> bool:
    """Search about the signal down to the narrowest bandwidth that helps. Gives whether it is there."""
    plan, setting = log.plan, segment.option.setting
    excluded_hz = (plan.inputs.tube.exclusion_hz or 0.0) if product.order == 1 else 0.0
    rbw_hz: float | None = first_rbw_hz(plan.inputs, segment, plan.measuring_rbw_hz, half_hz, repeats > 1)
    first, before_hz = True, math.inf
    while rbw_hz:
        for attempt in range(TRIES):
            rung = _take(bench, log, replace(segment, rbw_hz=rbw_hz), product, half_hz, repeats, parent)
            top = rung.parent
            level_db = (
                -math.inf if top is None else rung.acquisition.levels_dbm[top] - rung.levels.full_dbm[top]
            )
            if (
                level_db > CARRIER_DB
                if first and product.order == 1
                else (top is not None or first or not parent)
            ):
                break
            if attempt == TRIES - 1 and product.order == 1:
                raise carrier_lost(plan.inputs.fundamental_hz)
            bench.wait(PAUSE_S)
        parent, covered_hz = top is not None, _covered_hz(log, rung)
        narrower_hz = next_rbw_hz(plan.inputs, setting, rbw_hz, covered_hz)
        cost_s = repeats * timing.sweep_time_s(setting, 2 * covered_hz, narrower_hz or rbw_hz, None)
        helps = covered_hz < SHRINKS * before_hz or covered_hz >= half_hz
        rbw_hz = (
            narrower_hz
            if helps
            and covered_hz > max(det.CLOSEST_HZ, excluded_hz, WIDE_REACH * rung.width_hz)
            and cost_s <= LONGEST_S
            else None
        )
        offsets_hz = abs(rung.offsets_hz)
        inner = offsets_hz < (covered_hz if rbw_hz else 0.0)
        outer = (offsets_hz > half_hz + 2 * rung.acquisition.rbw_hz) & (not first)
        skipped = inner | outer | (offsets_hz < excluded_hz)
        skipped |= ~log.nearest_to(product, rung.offsets_hz)
        if first and repeats == 1 and not (excluded_hz or setting.route.receiver.by_hand):
            _log_hump(bench, log, segment, product, rung)
        taken = (offsets_hz < rung.width_hz) | log.under_wide_lines(rung.acquisition)
        sidebands = _examine(bench, log, rung, product, skipped | taken, last=rbw_hz is None)
        _state(log, rung, product, ~skipped, sidebands)
        first, before_hz = False, covered_hz
        half_hz = min(half_hz, covered_hz + 3 * rung.acquisition.rbw_hz)
    return parent


def search_about(bench: Bench, log: PlanLog, product: Product, segment: Segment) -> None:
    """Search what the two looks left about a carrier or a harmonic, on the route of this segment."""
    tube, route = log.inputs.tube, segment.route
    first_hz, second_hz = log.left_hz[product, route.sampler_channel]
    if product.order == 1:
        first_hz, second_hz = (max(each_hz, det.close_in_hz(tube)) for each_hz in (first_hz, second_hz))
    if not (first_hz or second_hz):
        return
    there = _ladder(bench, log, segment, product, max(first_hz, second_hz, det.CLOSEST_HZ), 1, True)
    if second_hz and not route.receiver.by_hand and log.plan.second:
        repeats = max(each.repeats for each in log.plan.second)
        _ladder(bench, log, segment, product, max(second_hz, det.CLOSEST_HZ), max(repeats, 2), there)
