"""The pulsed signals in a saved trace, each by its main lobe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drivers.roles import Floats
from procedures.analysis.lobes import PLAIN_BODY, Top, lobe_width_hz, main_lobes
from procedures.metrology.detection import pulse_response_db
from procedures.model.bands import Band
from procedures.model.tube import Pulse

from .floor import SHORT_BLOCK_CELLS, Floor

CHIRPED = 2.0  # a main lobe this many times as wide as a plain pulse's has been spread by chirp
# The highest of so many samples of noise passes its median by this much once in 10^10. A trace that seems
# to scatter more is showing lobes.
HELD_SAMPLES, HELD_NOISE_DB = 10, 10.0
# A median this far over the most that a signal's lobes can be may still be theirs, since the floor errs high.
AMONG_LOBES_DB = 6.0
BEYOND_LOBES_DB = 20.0  # and one this far over is surely noise
OWN_LOBES = 10  # to each side: they hold all but 1 % of a pulse's energy


@dataclass(frozen=True, eq=False)
class PulseTrace:
    """One trace, as far as telling main lobes from side lobes depends on it."""

    frequencies_hz: Floats
    levels_dbm: Floats
    floor: Floor
    width_s: float
    rbw_hz: float
    samples: float  # of noise, of which each point shows the highest; 1 if that is not known
    points_a_pulse: int  # in a sweep too fast to have a pulse in every point

    @cached_property
    def step_hz(self) -> float:
        """The distance between two points that each have a pulse."""
        return float(np.median(np.diff(self.frequencies_hz))) * self.points_a_pulse

    @property
    def cell_hz(self) -> float:
        """The least width that a signal has here."""
        return max(lobe_width_hz(self.width_s, self.rbw_hz), self.step_hz)

    def least_dbm(self) -> Floats:
        """What a top must pass. Among a signal's lobes the median is theirs, and the noise shows beyond."""
        threshold_dbm, median_dbm = self.floor.threshold_dbm, self.floor.median_dbm
        over_db = min(self.floor.threshold_db, HELD_NOISE_DB if self.samples >= HELD_SAMPLES else math.inf)
        least_dbm = threshold_dbm.copy()
        for top in self._tops(slice(0, len(median_dbm)), threshold_dbm - self.floor.raised_db):
            # Only a main lobe that is many cells wide can have lifted the median to its own level.
            if top.level_db <= threshold_dbm[top.index] and top.width_hz < SHORT_BLOCK_CELLS * self.cell_hz:
                continue
            # No pulse's lobes fall more slowly than as 1/distance.
            beyond_hz = abs(self.frequencies_hz - top.frequency_hz) - top.width_hz / 2
            lobes = np.maximum(math.pi * beyond_hz * PLAIN_BODY / top.width_hz, 1.0)
            under_db = median_dbm - top.level_db + 20 * np.log10(lobes)
            for outward in (slice(top.index, None), slice(top.index, None, -1)):
                near_dbm = np.where(under_db[outward] < BEYOND_LOBES_DB, median_dbm[outward], np.inf)
                noise_dbm = np.minimum.accumulate(near_dbm[::-1])[::-1]
                own_dbm = np.where(under_db[outward] < AMONG_LOBES_DB, noise_dbm + over_db, np.inf)
                least_dbm[outward] = np.minimum(least_dbm[outward], own_dbm)
            if (body := beyond_hz <= self.cell_hz).any():  # the trace may end too soon on one side of it
                least_dbm[body] = least_dbm[body].min()
        return least_dbm

    def tops(self, parts: Sequence[Band], least_dbm: Floats) -> dict[int, Top]:
        """The main lobes in these parts of the trace, by their highest point."""
        ends = (
            np.searchsorted(self.frequencies_hz, [low, math.nextafter(high, math.inf)]) for low, high in parts
        )
        return {top.index: top for first, stop in ends for top in self._tops(slice(first, stop), least_dbm)}

    def spread_db(self, top: Top) -> float:
        """How far chirp has lowered this signal's top: it has a plain pulse's energy, spread out."""
        near = abs(self.frequencies_hz - top.frequency_hz) <= top.width_hz + OWN_LOBES / self.width_s
        step_hz = float(np.ptp(self.frequencies_hz[near])) / max(int(near.sum()) - 1, 1)
        plain_hz = math.hypot(PLAIN_BODY / self.width_s, self.rbw_hz) + step_hz * self.points_a_pulse
        if top.width_hz < CHIRPED * plain_hz:
            return 0.0
        shares = 10 ** ((self.levels_dbm[near] - top.level_db) / 10)
        return max(10 * math.log10(float(shares.sum()) * step_hz * self.points_a_pulse * self.width_s), 0.0)

    def short_db(self, top: Top) -> float:
        """How far this signal may read under its pulse power, if its spectrum is wider than the bandwidth."""
        if top.width_hz < CHIRPED * (lobe_width_hz(self.width_s, self.rbw_hz) + self.step_hz):
            return 0.0
        return -pulse_response_db(Pulse(PLAIN_BODY / top.width_hz, 1.0, 0.0), self.rbw_hz)

    def _tops(self, part: slice, least_dbm: Floats) -> list[Top]:
        size = self.points_a_pulse
        count = (part.stop - part.start) // size
        if count < 3:
            return []
        groups = self.levels_dbm[part][: count * size].reshape(count, size)
        chosen = part.start + np.arange(count) * size + groups.argmax(axis=1)
        at_hz, levels_dbm = self.frequencies_hz[chosen], self.levels_dbm[chosen]
        tops = main_lobes(at_hz, levels_dbm, least_dbm[chosen], self.width_s, self.rbw_hz)
        return [replace(top, index=int(chosen[top.index])) for top in tops]
