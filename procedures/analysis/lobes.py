"""Pulse spectra: telling a signal's main lobe from side lobes by the trace alone, whatever the pulse's shape.

Side lobes repeat, and their tops change slowly. So a main lobe is a top that stands over all that lies on
both sides of it, or that is higher than any pulse's lobes could be at that distance from a stronger one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats

from .lines import running_max

# A top's sides lie between so many lobes from it. They begin where its own main lobe has ended, and span
# three to one, so that they take in a top of whatever repeats: lobes, or the humps that a pulse's edges make.
NEAR, FAR = 0.85, 2.6
# Beyond the very next lobe they may rise out of a null, so a top need stand less over those.
NEXT, BEYOND_NEXT_DB = 1.7, 2.5
SCALES = tuple(2.0**step for step in range(10))  # a shorter or a chirped pulse has a wider main lobe
RESOLVES = 0.5  # of 1/τ: a bandwidth up to this shows each lobe by itself
STANDS_DB = 4.5  # uneven edges and chirp make lobes stand up to 4 dB over the mean of their sides
OVER_DB = 3.6  # over a level that the lobes cannot pass
TWIN_DB = 2.0  # the weaker of a mirrored pair need stand only this much
SCREEN_DB = 2.0  # a wider bandwidth blurs a top, so one that is to be swept again need stand this much less
NOISE_LIFT = 1.5  # of its rms: what noise adds to one lobe in a hundred, beyond what it adds to the next
SYMMETRY_DB = 1.0  # without chirp, most of a pulse's spectrum agrees this well with its mirror image
INWARD = 0.4  # back to this share of the distance from their parent, lobes have a top that is no lower
HIDES_DB = 6.0  # so a spur this far over the lobes is told from them
BODY_DB = 6.0  # a main lobe's width is taken this far under its top
CHIRPED_BODY_DB = 10.0  # or this far if it is wide, since a chirp's spectrum slopes and ripples
PLAIN_BODY = 1.2  # the width for a rectangular pulse, in 1/τ
BOUND_SLACK_DB = 3.0  # noise and uneven losses lift a lobe this far over what a pulse can have


@dataclass(frozen=True)
class Top:
    """The main lobe of a pulsed signal."""

    index: int
    frequency_hz: float  # of its middle
    level_db: float
    width_hz: float
    lobes_db: float = -math.inf  # of other signals, under it
    needs_hz: tuple[float, float] = (0.0, 0.0)  # what a trace must take in to tell it from them
    whole: bool = True  # this trace does

    def bound_db(self, frequency_hz: float, lobe_hz: float) -> float:
        """The highest that its lobes can be at this frequency: those of a pulse with no rise time at all."""
        beyond_hz = abs(frequency_hz - self.frequency_hz) - self.width_hz / 2
        if beyond_hz <= 0:
            return math.inf
        share = self.width_hz / PLAIN_BODY / (math.pi * (beyond_hz + lobe_hz / 2))
        return self.level_db + min(20 * math.log10(share) + BOUND_SLACK_DB, 0.0)


def lobe_width_hz(width_s: float, rbw_hz: float) -> float:
    """The spacing of a pulse's side lobes, widened by the filter."""
    return math.hypot(1 / width_s, rbw_hz)


class _Spectrum:
    """A trace with a pulse in each point. Distances in it are counted in points."""

    def __init__(self, frequencies_hz: Floats, levels_db: Floats, width_s: float, rbw_hz: float) -> None:
        self.frequencies_hz, self.levels_db = frequencies_hz, levels_db
        self.step_hz = float(frequencies_hz[-1] - frequencies_hz[0]) / max(len(levels_db) - 1, 1) or rbw_hz
        self.lobe_hz = lobe_width_hz(width_s, rbw_hz)
        self.resolved = rbw_hz * width_s <= RESOLVES
        self.lobe = max(self.lobe_hz / self.step_hz, 1.0)
        self.near, self.far = max(round(NEAR * self.lobe), 1), max(round(FAR * self.lobe), 2)

    def highest_db(self, first: int, last: int) -> float:
        return float(self.levels_db[max(first, 0) : max(last + 1, 0)].max(initial=-np.inf))

    def holds(self, index: int, reach: float) -> bool:
        return reach <= index < len(self.levels_db) - reach

    def place(self, frequency_hz: float) -> int:
        return round(float(frequency_hz - self.frequencies_hz[0]) / self.step_hz)

    def standing(self, index: int, by_db: float, shadowed: bool) -> tuple[float, int] | None:
        """The level of its sides and how far out they lie, if a top stands over them at some scale."""
        level_db = self.levels_db[index]
        for scale in SCALES:
            near, far = round(scale * self.near), round(scale * self.far)
            # Where a trace ends among lobes, the last of them stands over all the others.
            cut_off = shadowed and scale > 1 and not self.holds(index, 1.5 * near)
            # On a steep skirt a spur stands over the next lobe inward, but not over the one after.
            clear = round(1.4 * near) if scale == 1 else 2 * near
            if (
                cut_off
                or near > len(self.levels_db)
                or self.highest_db(index - clear, index + clear) > level_db
            ):
                break
            sides_db = self.sides_db(index, near, far)
            if scale == 1 and self.resolved:
                sides_db = max(self.sides_db(index, near, round(NEXT * self.lobe)), sides_db - BEYOND_NEXT_DB)
            if level_db >= sides_db + by_db:
                return sides_db, far
        return None

    def sides_db(self, index: int, near: int, far: int) -> float:
        """The level at a top of the line that joins the highest points of its two sides."""
        if not self.holds(index, (near + far) / 2):
            return max(self.highest_db(index - far, index - near), self.highest_db(index + near, index + far))
        starts = max(index - far, 0), index + near
        sides = self.levels_db[starts[0] : index - near + 1], self.levels_db[starts[1] : index + far + 1]
        places = [start + int(side.argmax()) for start, side in zip(starts, sides, strict=True)]
        return float(min(np.interp(index, places, self.levels_db[places]), self.levels_db[places].mean()))

    def outward_db(self, index: int, parent: Top) -> float:
        """The next lobes away from their parent. If a pulse's edges glide, several stand high together."""
        side = 1 if self.frequencies_hz[index] > parent.frequency_hz else -1
        return self.highest_db(*sorted((index + side * self.near, index + side * self.far)))

    def inward_db(self, index: int, parent: Top) -> float:
        """What the lobes nearer to their parent allow here, since lobes fall at least as 1/distance."""
        beyond_hz = abs(self.frequencies_hz - parent.frequency_hz) - parent.width_hz / 2 + self.lobe_hz / 2
        side = np.sign(self.frequencies_hz - parent.frequency_hz)
        own_hz = beyond_hz[index]
        inner = (side == side[index]) & (beyond_hz <= own_hz - NEAR * self.lobe_hz)
        inner &= beyond_hz >= max(min(INWARD * own_hz, own_hz - FAR * self.lobe_hz), self.lobe_hz)
        if inner.sum() < self.lobe:
            return math.inf
        return float((self.levels_db[inner] + 20 * np.log10(beyond_hz[inner] / own_hz)).max())

    def mirrored_db(self, index: int, parent: Top) -> float:
        """The lobes across the parent from this point. Infinite unless its spectrum is symmetrical."""
        centre = self.place(parent.frequency_hz)
        mirror = self.place(2 * parent.frequency_hz - self.frequencies_hz[index])
        reach = abs(index - centre) + self.far
        if parent.width_hz > 1.25 * PLAIN_BODY * self.lobe_hz or not self.holds(centre, reach):
            return math.inf
        envelope_db = running_max(self.levels_db[centre - reach : centre + reach + 1], self.near, self.near)
        apart = abs(abs(np.arange(-reach, reach + 1)) - abs(index - centre))
        others = (apart > 2 * self.near) & (apart < 3 * self.far)
        if np.quantile(abs(envelope_db - envelope_db[::-1])[others], 0.7) > SYMMETRY_DB:
            return math.inf
        return self.highest_db(mirror - self.near, mirror + self.near) + SYMMETRY_DB

    def body(self, index: int, depth_db: float) -> tuple[int, int]:
        """The first and the last point of the lobe about a top. Short gaps in it are missing pulses."""
        inside = np.flatnonzero(self.levels_db >= self.levels_db[index] - depth_db)
        breaks = np.flatnonzero(np.diff(inside) > max(self.lobe / 4, 1))
        after = int(np.searchsorted(inside[breaks], index))
        first = inside[breaks[after - 1] + 1] if after else inside[0]
        return int(first), int(inside[breaks[after]] if after < len(breaks) else inside[-1])

    def top(self, index: int, lobes_db: float, reach: int, parent: Top | None = None) -> Top:
        level_db = float(self.levels_db[index])
        first, last = self.body(index, BODY_DB)
        if (
            last - first > 1.5 * self.lobe
            and self.highest_db(*(wide := self.body(index, CHIRPED_BODY_DB))) <= level_db
        ):
            first, last = wide
        if self.highest_db(first, last) > level_db:  # it runs into a stronger signal's lobes
            first, last = max(index - self.near // 2, 0), index + self.near // 2
        own = slice(first, last + 1)
        at_hz = float(
            np.average(self.frequencies_hz[own], weights=10 ** ((self.levels_db[own] - level_db) / 40))
        )
        # The highest point of a chirp's spectrum may lie at one end, and stand over a mere ripple of it.
        reach = max(reach, 2 * (last - first))
        top_hz = float(self.frequencies_hz[index])
        ends_hz = (top_hz, 2 * parent.frequency_hz - top_hz if parent else top_hz)
        pad_hz = (reach + self.lobe) * self.step_hz
        return Top(
            index=index,
            frequency_hz=at_hz,
            level_db=level_db,
            width_hz=max((last - first + 1) * self.step_hz, PLAIN_BODY * self.lobe_hz),
            lobes_db=lobes_db,
            needs_hz=(min(ends_hz) - pad_hz, max(ends_hz) + pad_hz),
            whole=self.holds(index, reach),
        )


def main_lobes(
    frequencies_hz: Floats,
    levels_db: Floats,
    least_db: Floats,
    width_s: float,
    rbw_hz: float,
    screening: bool = False,
    outside: Sequence[Top] = (),
    noise_db: float = -math.inf,
) -> list[Top]:
    """Every signal in a trace whose top is over `least_db`, strongest first.

    The trace has a pulse in each point, and a bandwidth that is not many times 1/τ. `outside` are the signals
    beyond its ends, whose lobes may reach into it. `noise_db` is the mean noise.
    """
    spectrum = _Spectrum(frequencies_hz, levels_db, width_s, rbw_hz)
    half = max(round(spectrum.lobe / 3), 1)
    peaks = np.flatnonzero((levels_db >= running_max(levels_db, half, half)) & (levels_db > least_db))
    tops: list[Top] = []
    parents: list[Top] = []
    for index in peaks[np.argsort(-levels_db[peaks], kind="stable")].tolist():
        at_hz, level_db = float(frequencies_hz[index]), float(levels_db[index])
        if any(abs(at_hz - top.frequency_hz) <= top.width_hz / 2 for top in tops):
            continue
        bounds_db = [top.bound_db(at_hz, spectrum.lobe_hz) for top in parents]
        shadowed = any(level_db <= top.bound_db(at_hz, spectrum.lobe_hz) for top in outside)
        top = None
        lifted = min(NOISE_LIFT * 10 ** ((noise_db - level_db) / 20), 0.5)
        less_db = SCREEN_DB * screening + 20 * math.log10(1 - lifted)
        if standing := spectrum.standing(
            index, STANDS_DB - less_db, shadowed or level_db <= max(bounds_db, default=-math.inf)
        ):
            top = spectrum.top(index, *standing)
        elif parents and not shadowed and levels_db.max() <= parents[0].level_db:
            parent = parents[int(np.argmax(bounds_db))]
            lobes_db = min(
                max(bounds_db) - BOUND_SLACK_DB,
                spectrum.inward_db(index, parent),
                spectrum.mirrored_db(index, parent),
            )
            if level_db > max(lobes_db, spectrum.outward_db(index, parent)) + OVER_DB - less_db:
                top = spectrum.top(index, lobes_db, spectrum.far, parent)
        if top:
            tops.append(top)
            parents += [] if shadowed or level_db <= max(bounds_db, default=-math.inf) else [top]
    return tops


def standing_db(
    frequencies_hz: Floats, levels_db: Floats, at_hz: float, width_s: float, rbw_hz: float
) -> float | None:
    """The level of a top at this frequency that stands over the lobes beside it, however little."""
    spectrum = _Spectrum(frequencies_hz, levels_db, width_s, rbw_hz)
    first, aside = spectrum.place(at_hz), max(round(spectrum.lobe / 2), 1)
    if not spectrum.holds(first, spectrum.far + aside):
        return None
    index = first - aside + int(levels_db[first - aside : first + aside + 1].argmax())
    stands = levels_db[index] > spectrum.sides_db(index, spectrum.near, spectrum.far) + TWIN_DB
    return float(levels_db[index]) if stands else None


def hidden_db(frequencies_hz: Floats, levels_db: Floats, lobe_hz: float) -> Floats:
    """The strongest spur that could be taken for a side lobe at each point."""
    step_hz = float(frequencies_hz[-1] - frequencies_hz[0]) / max(len(levels_db) - 1, 1)
    aside = math.ceil(1.5 * lobe_hz / step_hz) if step_hz else 0
    return running_max(levels_db, aside, aside) + HIDES_DB


def pulse_width_s(frequencies_hz: Floats, levels_db: Floats, stated_s: float) -> float | None:
    """τ at half amplitude, from the spacing of the side lobes, which neither chirp nor the edges change.

    None if the trace shows no regular lobes within a factor of two of the stated width.
    """
    step_hz = float(frequencies_hz[-1] - frequencies_hz[0]) / (len(levels_db) - 1)
    aside = math.ceil(1 / stated_s / step_hz)
    ripple = 10 ** ((levels_db - running_max(levels_db, aside, aside)) / 10)
    widths_s = stated_s * np.geomspace(0.5, 2.0, 281)
    phases = np.exp(-2j * math.pi * np.outer(widths_s, frequencies_hz - frequencies_hz[0]))
    # Each side by itself: with chirp their lobes are out of step.
    sides = np.array_split(np.arange(len(ripple)), 2)
    strength = sum(abs(np.einsum("ij,j", phases[:, own], ripple[own] - ripple[own].mean())) for own in sides)
    best = int(np.argmax(strength))
    regular = np.max(strength) > 0.1 * len(ripple) and 0 < best < len(widths_s) - 1
    return float(widths_s[best]) if regular else None


def pulse_rate_hz(levels_dbm: Floats, time_s: float) -> float | None:
    """The rate of the pulses in a trace that stood on the carrier for this long. None if it shows too few."""
    on = levels_dbm > levels_dbm.max() - 2 * BODY_DB
    starts = np.flatnonzero(on[1:] & ~on[:-1])
    if len(starts) < 4 or levels_dbm.min() > levels_dbm.max() - 3 * BODY_DB:
        return None
    gaps = np.diff(starts)
    usual = gaps[abs(gaps / np.median(gaps) - 1) < 0.3]  # a missing pulse doubles a gap
    return (len(levels_dbm) - 1) / time_s / float(usual.mean()) if len(usual) else None
