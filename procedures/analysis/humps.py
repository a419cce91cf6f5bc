"""CW lines that are far wider than the bandwidth: their power is summed along the trace."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.metrology import detection as det

from .lines import MIRROR_DB, running_max
from .trace import Acquisition

BLOCK_CELLS = 25  # bandwidths in a block, whose median is then good to 1.3 dB and ignores a narrow line
MOST_BLOCKS = 100  # on each side of a signal
FEWEST_BLOCKS = 2  # in a row: noise alone does not make so many lopsided
FOOT_DB = 17.0  # a Gaussian line has under 1 % of its power beyond where it has fallen so far
HUMP_SIGMA_DB = 0.8  # detectors differ by this much in how high they hold such a line


@dataclass(frozen=True)
class Hump:
    """A wide line, with its whole power."""

    frequency_hz: float
    level_dbm: float
    width_hz: float  # at half power
    whole: bool  # the trace takes in its feet


def hump_in(frequencies_hz: Floats, densities_mw_hz: Floats, top: int) -> Hump:
    """The line about this point of a smooth and evenly spaced curve, from which the noise is taken off."""
    low = np.flatnonzero(densities_mw_hz < densities_mw_hz[top] * 10 ** (-FOOT_DB / 10))
    first, last = (
        int(low[low < top].max(initial=-1)) + 1,
        int(low[low > top].min(initial=len(frequencies_hz))),
    )
    at_hz, own = frequencies_hz[first:last], densities_mw_hz[first:last]
    step_hz = float(frequencies_hz[1] - frequencies_hz[0])
    return Hump(
        frequency_hz=float(np.average(at_hz, weights=own)),
        level_dbm=10 * math.log10(own.sum() * step_hz),
        width_hz=float(own.sum() ** 2 / np.sum(own**2)) * step_hz / (math.sqrt(2) * det.NOISE_BANDWIDTH),
        whole=first > 0 and last < len(frequencies_hz),
    )


def densities_mw_hz(acquisition: Acquisition, excess_db: Floats) -> Floats:
    """What a line adds to the noise, where the median of a single sweep lies this far over the noise's own.

    Such a line shakes, so the peak detector raises it. It is taken to do so less than it does noise, since an
    oscillation's amplitude is limited. That errs on the high side.
    """
    raised_db = det.median_peak_db(acquisition.samples / len(acquisition.levels_dbm))
    noise_mw = 10 ** ((acquisition.noise_dbm.mean() + acquisition.median_db - raised_db) / 10)
    return np.asarray((10 ** (excess_db / 10) - 1) * noise_mw / (det.NOISE_BANDWIDTH * acquisition.rbw_hz))


def block_medians(acquisition: Acquisition, first: int, length: int) -> tuple[Floats, Floats]:
    """The middle of each block of so many points, and how far its median lies over that of the noise."""
    count = (len(acquisition.levels_dbm) - first) // length
    at_hz, excess_db = (
        each[first : first + count * length].reshape(count, length)
        for each in (acquisition.frequencies_hz, acquisition.excess_noise_db)
    )
    return at_hz.mean(axis=1), np.median(excess_db, axis=1)


def lopsided(acquisition: Acquisition, centre: int, width_hz: float) -> Hump | None:
    """A wide line that overlaps the signal at this point, whose own line has this width.

    A signal's own noise is the same on both sides of it, so what stands on one side only is another line.
    """
    reach = min(centre, len(acquisition.levels_dbm) - centre)
    length = math.ceil(max(BLOCK_CELLS * acquisition.rbw_hz / acquisition.bin_hz, reach / MOST_BLOCKS))
    at_hz, excess_db = block_medians(acquisition, centre % length, length)
    side, middle = reach // length, centre // length
    inner = math.ceil(2 * width_hz / acquisition.bin_hz / length)
    if side < inner + FEWEST_BLOCKS + 1:
        return None
    both = slice(middle - side, middle + side)
    at_hz, excess_db = at_hz[both], excess_db[both]
    beyond = abs(np.arange(2 * side) - side + 0.5) > inner
    # A ragged signal's middle is known only to within its width.
    mirrored_db = running_max(excess_db[::-1], inner, inner).clip(0.0)
    over = beyond & (excess_db > mirrored_db + MIRROR_DB)
    over = np.convolve(over, np.ones(FEWEST_BLOCKS), "same") >= FEWEST_BLOCKS
    if not over.any():
        return None
    top = int(np.where(over, excess_db, -np.inf).argmax())
    # Near the signal its own noise counts too. The line is at most twice as dense there as at that top.
    return hump_in(at_hz, densities_mw_hz(acquisition, excess_db.clip(None, excess_db[top] + 3.0)), top)
