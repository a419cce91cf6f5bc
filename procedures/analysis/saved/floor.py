"""A saved trace's own noise, whatever detector and averaging made it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.roles import Floats
from procedures.metrology.detection import normal_quantile

BLOCK_CELLS = 50  # enough for a median that a few signals do not move
SHORT_BLOCK_CELLS = 8  # the highest of three such medians is a spread too low once in 50,000
FALSE_ALARMS = 1e-4  # for a whole trace: nothing can be measured again
MIN_THRESHOLD_DB = 6.0  # a smooth floor still has ripple
# Between the median and the upper decile of one sample of noise. Nothing but signals spreads further.
RAYLEIGH_SPREAD_DB = 10 * math.log10(math.log(10) / math.log(2))
RAYLEIGH_SKEW = 1.3  # its lower decile lies 1.57 times as far from the median
SPREAD_SIGMAS = 3  # a spread read from n cells errs by about 1/√n of itself
MAX_SPREAD = 1.1  # of one sample's: what is wider still is signals, not noise


@dataclass(frozen=True, eq=False)
class Floor:
    """A saved trace's noise, and how far over it a point must stand to be a signal."""

    median_dbm: Floats  # at each point
    threshold_db: float  # over the median
    scale_db: float  # of the noise power's exponential tail, against the median

    @property
    def threshold_dbm(self) -> Floats:
        return self.median_dbm + self.threshold_db

    @cached_property
    def raised_db(self) -> Floats:
        """How far it stands over the floor on both sides. A receiver's noise has slopes and steps, so such a
        hump is the tube's.
        """
        below_dbm = np.minimum.accumulate(self.median_dbm)
        above_dbm = np.minimum.accumulate(self.median_dbm[::-1])[::-1]
        return np.asarray(self.median_dbm - np.maximum(below_dbm, above_dbm))

    def without_noise(self, index: int, level_dbm: float) -> tuple[float, float]:
        """A level over the threshold with the noise taken off, and the σ that the noise leaves in it."""
        median_dbm = float(self.median_dbm[index])
        noise = 10 ** ((median_dbm + max(self.scale_db, 0.0) - level_dbm) / 10)
        signal_dbm = level_dbm + 10 * math.log10(1 - noise)
        amplitude = 10 ** ((median_dbm + self.scale_db - signal_dbm) / 20)
        return signal_dbm, 20 / math.log(10) * amplitude / math.sqrt(2)


def _medians(levels_dbm: Floats, blocks: float) -> tuple[Floats, Floats]:
    """At each point, the median of its block, and the highest of that and its neighbours' medians.

    With the highest, a step at an analyzer's band break is not a signal.
    """
    count = max(int(blocks), 1)
    size, longer = divmod(len(levels_dbm), count)
    parts = np.split(levels_dbm, [longer * (size + 1)])
    rows = (part.reshape(-1, each) for part, each in zip(parts, (size + 1, size), strict=True) if len(part))
    medians_dbm = np.concatenate([np.median(each, axis=1) for each in rows])
    edged_dbm = np.pad(medians_dbm, 1, "edge")
    highest_dbm = np.max([edged_dbm[:-2], edged_dbm[1:-1], edged_dbm[2:]], axis=0)
    sizes = size + (np.arange(count) < longer)
    return np.repeat(medians_dbm, sizes), np.repeat(highest_dbm, sizes)


def floor_of(levels_dbm: Floats, points_per_cell: float) -> Floor:
    """The noise of a trace, from its own points.

    A cell is the width of one signal: the points in it are not independent.
    """
    count = len(levels_dbm)
    cells = count / max(points_per_cell, 1.0)
    medians_dbm, highest_dbm = _medians(levels_dbm, cells / BLOCK_CELLS)
    low_db, high_db = np.quantile(levels_dbm - medians_dbm, [0.1, 0.9]).tolist()
    rayleigh = cells < BLOCK_CELLS or (-low_db > RAYLEIGH_SKEW * high_db and high_db > RAYLEIGH_SPREAD_DB / 2)
    # A spread read from few cells may be too small.
    spread_db = min(high_db * (1 + SPREAD_SIGMAS / math.sqrt(cells)), MAX_SPREAD * RAYLEIGH_SPREAD_DB)
    spread_db = RAYLEIGH_SPREAD_DB if cells < BLOCK_CELLS else max(spread_db, 0.01)
    scale = (10 ** (spread_db / 10) - 1) / math.log(5)
    probability = FALSE_ALARMS / count
    threshold_db = 10 * math.log10(1 + scale * math.log(0.5 / probability))
    if not rayleigh:
        # Noise that was averaged in decibels is normal in decibels, which has the longer tail.
        threshold_db = max(threshold_db, spread_db * normal_quantile(probability) / normal_quantile(0.1))
    # Long blocks would carry a signal's skirts far out over the floor beside them.
    local_dbm = _medians(levels_dbm, cells / SHORT_BLOCK_CELLS)[1] + spread_db
    return Floor(
        np.minimum(highest_dbm, local_dbm), max(threshold_db, MIN_THRESHOLD_DB), 10 * math.log10(scale)
    )
