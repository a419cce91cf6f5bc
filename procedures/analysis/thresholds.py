"""What a point of a search trace must reach to be a candidate, and how deep the trace then sees."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.metrology import detection as det
from procedures.planning.sensitivity import needs

from .lines import running_max
from .search_log import SURPLUS_DB, SearchLog
from .trace import Acquisition

BLOCK_POINTS = 200  # independent points in a block, whose median is then good to under 0.5 dB
NARROWEST_BLOCK_HZ = 20e6  # a narrower hump is a signal, and no floor
BLOCK_SIGMAS = 5  # of that median, over the quietest block: no block is taken for noisy by chance
FLOOR_TOLERANCE_DB = 0.6  # detectors differ by this much in how high they hold noise, and so do people
MIN_CELLS = 10  # fewer independent points say nothing of the floor
MEDIAN_SIGMA_DB = 6.3  # the median of n samples of noise scatters by this over √n: 4.34 dB / ln 2
FLOOR_SIGMAS = 2  # a floor counts as raised only by what it exceeds this much scatter
SURELY_REAL_DB = 2.0  # noise passes its threshold by this much a thousand times more seldom still
NEAR_CELLS = 10  # nor does it pass it in three of so many bandwidths to each side


def _excess_db(acquisition: Acquisition) -> Floats:
    """Each point against the median of the noise expected. A tube's noise comes only with its pulses."""
    excess_db = acquisition.excess_noise_db
    group = round(len(excess_db) / len(acquisition.by_pulse()[0]))
    if group <= 1:
        return excess_db
    each = det.as_peaks(1.0, acquisition.samples / len(excess_db), False)
    return (
        running_max(excess_db, group, group - 1)
        + det.median_peak_db(each)
        - det.median_peak_db(2 * group * each)
    )


def noise_over_plan_db(acquisition: Acquisition) -> Floats:
    """How far this trace's own floor lies over the noise expected, beyond what its scatter explains."""
    excess_db = _excess_db(acquisition)
    count = len(excess_db)
    independent = min(count, acquisition.span_hz / acquisition.rbw_hz)
    # A pulse's side lobes may fill a trace that shows them, and they are told from spurs by their shape.
    lobes = acquisition.pulse is not None and det.shows_lobes(acquisition.pulse, acquisition.rbw_hz / 2)
    if independent < (2 * BLOCK_POINTS if lobes else MIN_CELLS * (1 + 4 * bool(acquisition.pulse))):
        return np.zeros(count)
    # Noise that is held scatters less.
    steadier = 1 + math.log(max(acquisition.samples / count, 1.0))
    points = max(BLOCK_POINTS / (1 if lobes else steadier), 5 * MIN_CELLS)
    # Blocks of one length, which overlap by a point where the trace does not divide evenly.
    blocks = max(int(min(independent // points, acquisition.span_hz // NARROWEST_BLOCK_HZ)), 1)
    edges, length = np.arange(blocks + 1) * count // blocks, -(-count // blocks)
    rows = np.minimum(edges[:-1], count - length)[:, None] + np.arange(length)
    medians_db = np.partition(excess_db[rows], length // 2, axis=1)[:, length // 2]
    sigma_db = MEDIAN_SIGMA_DB / steadier / math.sqrt(independent / blocks)
    quiet = medians_db <= medians_db.min() + max(BLOCK_SIGMAS * sigma_db, FLOOR_TOLERANCE_DB)
    quiet_db = float(medians_db.min() if lobes else np.median(medians_db[quiet]))
    # What is within its own scatter of the plan is taken as planned, and what is well over it as it is.
    tolerance_db = max(FLOOR_SIGMAS * sigma_db / math.sqrt(quiet.sum()), FLOOR_TOLERANCE_DB)
    quiet_db = min(max(2 * (quiet_db - tolerance_db), 0.0), max(quiet_db, 0.0))
    if lobes:
        return np.full(count, quiet_db)
    # Where the floor slopes, a block's ends are as high as its neighbours' middles at most.
    raised_db = running_max(
        np.where(quiet | (medians_db < FLOOR_TOLERANCE_DB), quiet_db, np.maximum(medians_db, quiet_db)), 1, 1
    )
    return np.repeat(raised_db, np.diff(edges))


@dataclass(frozen=True, eq=False)
class Thresholds:
    """For each point of a trace. Levels in dB are those of a whole spur, against the fundamental."""

    full_dbm: Floats  # what a spur as strong as the fundamental would read
    noise_dbm: Floats  # noise seldom passes this
    candidate_dbm: Floats  # the same, or higher where the trace sees deeper than it need
    reached_db: Floats  # the weakest spur that is sure to be a candidate
    proven_db: Floats  # the weakest reading that is: calibration errors are left out

    def is_real(self, acquisition: Acquisition, index: int) -> bool:
        """Whether this point is too high for noise, or has too many like it close by."""
        over_db = acquisition.levels_dbm - self.noise_dbm
        cell = max(acquisition.rbw_hz / acquisition.bin_hz, 1.0)
        near_db = over_db[max(index - round(NEAR_CELLS * cell), 0) : index + round(NEAR_CELLS * cell) + 1]
        return bool(over_db[index] > SURELY_REAL_DB or np.sum(near_db > 0) > 2 * cell)


def thresholds(
    log: SearchLog, acquisition: Acquisition, aim_db: Floats | float, repeats: int = 1
) -> Thresholds:
    """For a trace that holds so many sweeps, or pulses in each bandwidth, and aims this deep."""
    inputs, route = log.inputs, acquisition.setting.route
    (need,) = needs(inputs, route, [acquisition.rbw_hz], repeats)
    full_dbm = log.full_scale_dbm(acquisition.setting, acquisition.frequencies_hz, acquisition.rbw_hz)
    noise_db = acquisition.noise_dbm - full_dbm + 10 * math.log10(route.channels)
    noise_db += det.pulse_response_db(inputs.tube.pulse, acquisition.rbw_hz)
    surplus_db = np.maximum(aim_db - SURPLUS_DB - noise_db - need.signal_db, 0.0)
    noise_dbm = acquisition.noise_dbm + need.threshold_db
    return Thresholds(
        full_dbm, noise_dbm, noise_dbm + surplus_db, noise_db + need.signal_db, noise_db + need.proven_db
    )
