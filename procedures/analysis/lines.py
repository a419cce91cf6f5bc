"""CW traces: the skirts of a strong line, the width of any line, and mirrored sidebands."""

import math

import numpy as np

from drivers.roles import Floats
from procedures.metrology import detection as det

from .trace import Acquisition

# A skirt is taken at its highest over so many bandwidths: noise needs several, and a held trace is smooth.
SKIRT_CELLS, HELD_SKIRT_CELLS = 8.0, 1.5
MIRROR_DB = 6.0  # ripple that moves both phase and gain makes unequal sidebands, but seldom by more
RISEN_DB = 3.0  # over a skirt: such a point is no part of it
WIDTH_DEPTH_DB = 10.0  # a line's extent is taken this far under its top, where noise allows
PURE_WIDTH = 1.2  # a line is pure if it holds no more than this times the power that its top accounts for


def running_max(levels: Floats, before: int, after: int) -> Floats:
    """At each point, the highest of itself and so many points before and after it."""
    highest, reach = np.r_[np.full(before, -np.inf), levels, np.full(after, -np.inf)], 1
    while reach < before + after + 1:
        step = min(reach, before + after + 1 - reach)
        highest, reach = np.maximum(highest[:-step], highest[step:]), reach + step
    return np.asarray(highest)


def skirt_dbm(acquisition: Acquisition, centre: int, width_hz: float = 0.0) -> Floats:
    """The skirts of the line at this point: whatever only falls, going outward on either side.

    That takes in the filter's own shape, the line's width and its phase noise, as the trace shows them.
    A line of this `width_hz` is ragged, so its skirts are taken at their highest over half as much.
    """
    cells = HELD_SKIRT_CELLS if acquisition.trace.sweep.count > 1 else SKIRT_CELLS
    inward = math.ceil(max(cells * acquisition.rbw_hz, width_hz / 2) / acquisition.bin_hz)
    levels_dbm = acquisition.levels_dbm.copy()
    middle = slice(max(centre - inward // 2, 0), centre + inward // 2 + 1)
    levels_dbm[centre] = levels_dbm[middle].max()  # a ragged line may have a dip right there
    below, above = (
        np.minimum.accumulate(running_max(side, inward, 0))
        for side in (levels_dbm[centre::-1], levels_dbm[centre:])
    )
    return np.concatenate([below[:0:-1], above])


def middle_of(acquisition: Acquisition, stretch: slice) -> int:
    """The middle of the strongest line in the stretch. A wide or wandering one has no one top."""
    levels_dbm = acquisition.levels_dbm
    top = acquisition.top(stretch)
    bridge = math.ceil(2 * acquisition.rbw_hz / acquisition.bin_hz)
    outside = np.flatnonzero(running_max(levels_dbm, bridge, bridge) < levels_dbm[top] - WIDTH_DEPTH_DB)
    low, high = outside[outside < top].max(initial=-1), outside[outside > top].min(initial=len(levels_dbm))
    powers = 10 ** ((levels_dbm[low + 1 : high] - levels_dbm[top]) / 10)
    return int(low) + 1 + round(float(np.average(np.arange(len(powers)), weights=powers**2)))


def sideband_envelope_dbm(acquisition: Acquisition, width_hz: float) -> Floats:
    """A wide signal's sidebands are as wide and as ragged, so each point counts at the highest near it.

    The trace's noise must take in the signal's own skirts.
    """
    aside = math.ceil(2 * width_hz / acquisition.bin_hz)
    risen_dbm = np.where(acquisition.excess_noise_db > RISEN_DB, acquisition.levels_dbm, -np.inf)
    return np.maximum(running_max(risen_dbm, aside, aside), acquisition.levels_dbm)


def is_mirrored(
    acquisition: Acquisition, levels_dbm: Floats, index: int, centre: int, within_hz: float
) -> bool:
    """Whether these levels have a line of like height on the other side of the centre from this point."""
    aside, mirror = math.ceil(within_hz / acquisition.bin_hz), 2 * centre - index
    near = np.arange(max(mirror - aside, 0), min(mirror + aside + 1, len(levels_dbm)))
    # However rough the frequencies are, the centre's own line is nobody's mirror image.
    near = near[(near - centre) * np.sign(centre - index) > abs(centre - index) / 2]
    over_db = levels_dbm[near].max(initial=-np.inf) - levels_dbm[index]
    # A person's dial may put several sidebands in one place.
    return bool(
        -MIRROR_DB <= over_db <= (math.inf if acquisition.setting.route.receiver.by_hand else MIRROR_DB)
    )


def is_in_noise(acquisition: Acquisition, index: int, centre: int) -> bool:
    """Whether the other side of the centre is about as high here. A line's own noise is symmetrical."""
    aside = math.ceil(max(SKIRT_CELLS * acquisition.rbw_hz / acquisition.bin_hz, abs(index - centre) / 10))
    mirror = 2 * centre - index
    near = np.arange(max(mirror - aside, 0), min(mirror + aside + 1, len(acquisition.levels_dbm)))
    near = near[abs(near - centre) > 0.8 * abs(index - centre)]
    near = near[np.sign(near - centre) != np.sign(index - centre)]
    return bool(
        len(near)
        and np.quantile(acquisition.levels_dbm[near], 0.9) >= acquisition.levels_dbm[index] - MIRROR_DB
    )


def is_pure(acquisition: Acquisition, at_hz: float, level_dbm: float) -> bool:
    """Whether the line at this frequency and level has the filter's own shape, as far as noise shows."""
    near = abs(acquisition.frequencies_hz - at_hz) <= det.LINE_RBWS * acquisition.rbw_hz
    noise = 10 ** ((acquisition.noise_dbm[near].mean() - level_dbm) / 10)
    powers = 10 ** ((acquisition.levels_dbm[near] - level_dbm) / 10)
    # The peak detector widens a line by one point.
    width_hz = (powers.sum() - noise * len(powers) - 1) * acquisition.bin_hz
    return bool(width_hz <= (PURE_WIDTH + 2 * math.sqrt(noise)) * det.NOISE_BANDWIDTH * acquisition.rbw_hz)


def extent_of(acquisition: Acquisition, threshold_dbm: float) -> tuple[float, float]:
    """The middle of the strongest line in a trace, and its width at half power without the filter's."""
    levels_dbm = acquisition.levels_dbm
    depth_db = min(max(float(levels_dbm.max()) - threshold_dbm, 3.0), WIDTH_DEPTH_DB)
    inside = np.flatnonzero(levels_dbm >= levels_dbm.max() - depth_db)
    # Another line in the window is not a part of this one, whose pieces lie close together.
    gap = max(3 * acquisition.rbw_hz / acquisition.bin_hz, len(inside) / 2)
    groups = np.split(inside, np.flatnonzero(np.diff(inside) > gap) + 1)
    own = next(group for group in groups if group[0] <= acquisition.top() <= group[-1])
    middle_hz = np.average(acquisition.frequencies_hz[own], weights=10 ** (levels_dbm[own] / 10))
    # A Gaussian's width grows as the root of the depth, and widths add in squares.
    seen_hz = (own[-1] - own[0]) * acquisition.bin_hz / math.sqrt(depth_db / 3)
    return float(middle_hz), math.sqrt(max(seen_hz**2 - acquisition.rbw_hz**2, 0.0))
