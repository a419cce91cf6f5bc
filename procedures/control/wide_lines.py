"""Reading a CW line that no bandwidth holds, or that is too faint to show in a narrow one."""

import math
import statistics
from dataclasses import replace

import numpy as np

from procedures.analysis import humps
from procedures.analysis.humps import HUMP_SIGMA_DB, Hump
from procedures.analysis.trace import Acquisition
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands

from .analyzer import held, sweep
from .bench import Bench

WIDEST_HZ = 25e6  # a wider hump is noise
ROOM_SHARE = 0.9  # of the way to a stronger signal, a trace may go
HALF_SPAN_WIDTHS = 3.0  # a trace then has the line's feet, and plain noise at its ends
CELLS, BLOCKS = 20, 4  # bandwidths and blocks in a line's width: a sweep crosses it within a short burst
STANDS_DB = 4.0  # over the floor, in its highest block
SIGHTINGS, MAX_SWEEPS = 8, 80
WHOLE_DB = 3.0  # a sighting this much under most others caught only a part of a burst


def _hump(acquisition: Acquisition, block_hz: float) -> Hump | None:
    """The highest hump in a trace, over the floor that the trace's ends show."""
    length = max(round(block_hz / acquisition.bin_hz), 1)
    at_hz, excess_db = humps.block_medians(acquisition, 0, length)
    if len(at_hz) < 2 * BLOCKS:
        return None
    floor_db = min(float(np.median(end)) for end in np.array_split(excess_db, 6)[::5])
    smooth_db = np.convolve(np.pad(excess_db - floor_db, 1, "edge"), np.ones(3) / 3, "valid")
    if smooth_db.max() < STANDS_DB:
        return None
    densities = humps.densities_mw_hz(acquisition.noisier(max(floor_db, 0.0)), excess_db - floor_db)
    return humps.hump_in(at_hz, densities, int(smooth_db.argmax()))


def read_wide(bench: Bench, like: Response, least_dbm: float) -> Response | None:
    """The line of about this place and width, at its level when it is there. None if it shows no hump."""
    half_hz = min(HALF_SPAN_WIDTHS * like.width_hz, ROOM_SHARE * like.room_hz)
    rbw_hz = det.widest_rbw_hz(like.setting.route.receiver.analyzer.rbws_hz, like.width_hz / CELLS)
    found: list[Hump] = []
    sweeps = 0
    while len(found) < SIGHTINGS and sweeps < MAX_SWEEPS:
        acquisition = sweep(bench, like.setting, bands.around(like.frequency_hz, half_hz), rbw_hz, None)
        hump, sweeps = _hump(acquisition, like.width_hz / BLOCKS), sweeps + 1
        if hump and hump.whole and hump.width_hz > like.width_hz / 3 and hump.level_dbm >= least_dbm:
            found.append(hump)
    if len(found) < 2:
        return None
    usual_dbm = np.quantile([each.level_dbm for each in found], 0.75)
    whole = [each for each in found if each.level_dbm > usual_dbm - WHOLE_DB]
    width_hz = statistics.median(each.width_hz for each in whole)
    return replace(
        acquisition.point(0),
        frequency_hz=statistics.median(each.frequency_hz for each in whole),
        level_dbm=10 * math.log10(statistics.fmean(10 ** (each.level_dbm / 10) for each in whole)),
        error_hz=width_hz / 2,
        scatter_db=HUMP_SIGMA_DB,
        width_hz=width_hz,
        intermittent=len(found) < 0.7 * sweeps,
        room_hz=like.room_hz,
        summed=True,
    )


def find_wide(bench: Bench, seen: Response, least_dbm: float) -> Response | None:
    """Hold a trace about what a wide bandwidth showed, to learn its width, and read it if it is wide."""
    setting, shape = seen.setting, seen.setting.route.shape("bandpass")
    # Behind a band-pass filter, the tube's noise makes a hump as wide as the filter.
    widest_hz = min(WIDEST_HZ, seen.room_hz / 2, shape.bandwidth_hz / 2 if shape else math.inf)
    if widest_hz < det.WIDEST_LINE_HZ:
        return None
    window = bands.around(seen.frequency_hz, min(HALF_SPAN_WIDTHS * widest_hz, ROOM_SHARE * seen.room_hz))
    wanted_hz = min(det.WIDEST_LINE_HZ / 3, widest_hz / CELLS)
    rbw_hz = det.widest_rbw_hz(setting.route.receiver.analyzer.rbws_hz, wanted_hz)
    hump = _hump(held(bench, setting, window, rbw_hz, None, MAX_SWEEPS), 2 * rbw_hz)
    if not (hump and det.WIDEST_LINE_HZ <= hump.width_hz <= widest_hz):
        return None
    like = replace(seen, frequency_hz=hump.frequency_hz, width_hz=hump.width_hz)
    near = abs(hump.frequency_hz - seen.frequency_hz) <= 2 * hump.width_hz
    return read_wide(bench, like, least_dbm) if near else None
