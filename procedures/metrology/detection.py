"""What a receiver shows of noise and pulses, how long it takes, and what it takes to tell a signal."""

import bisect
import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

from procedures.model.layout import Detection
from procedures.model.tube import Pulse, Tube

# Planning figures. Time-outs come from the instruments' own sweep times, not from these.
FFT_CELL_S = 10e-6  # an FFT sweep's time for each RBW of span
FASTEST_S_PER_HZ = 1e-12  # no local oscillator sweeps faster
MAX_POINTS = 10001  # in a trace

NOISE_BANDWIDTH = 1.065  # of a Gaussian filter, in RBWs
IMPULSE_BANDWIDTH = 1.505  # likewise
# Between two pulses the sweep moves one RBW, so a narrow spectrum is met up to RBW/2 off its centre.
WORST_SCALLOP_DB = 3.0
CW_EXCLUSION_HZ = 1e6  # nearer than this, a CW carrier's own noise hides a spur
MAIN_LOBE_WIDTH = 0.886  # of a rectangular pulse's spectrum at −3 dB, in 1/τ
LINE_RBWS = 1.5  # this far from a line, a Gaussian filter has fallen by 27 dB
CW_CLEARANCE_RBWS = 5  # and this far, a real filter is under any sensitivity
LOBE_MARGIN_DB = 10.0  # lobes this far under a spur at the sensitivity cannot pass the threshold in its place
TONE_SPACINGS = 2.5  # exclusion zones to the spacing of two tones, so that their products lie clear of both
CLOSEST_HZ = 50e3  # a CW search comes this near to a clean carrier
WIDEST_LINE_HZ = 1e6  # of a free-running oscillation, as far as a search answers for it
OFF_CENTRE = 0.2  # of its width: a line whose middle lies further from a harmonic's place is another one
WANDER_HZ = 6e6  # and how far it may wander between two readings
# By Rice's formula, for noise behind a Gaussian filter: in each 1/RBW of time, and in each RBW of an FFT.
CROSSINGS_IN_TIME, CROSSINGS_IN_FREQUENCY = 1.505, 0.664

# A spur that comes and goes is caught if it is there for this share of the time, and back within this time.
RAREST_SHARE, RECURRENCE_S, RARE_MISS = 0.1, 0.1, 0.0005
RAREST_PULSE_SHARE, PULSE_MISS = 0.3, 0.015  # or in this share of the pulses; each look then takes longer
RAREST_KNOWN_SHARE, KNOWN_MISS = 0.01, 0.0002  # and where the tube file says that a mode may lie
HELD_MISS = 0.02  # one sweep of many that are held may miss a spur at its limit so often
MOST_SPREAD = 16  # sweeps that the pulses of one held trace are shared between


def second_looks(pulse: Pulse | None) -> int:
    """How many looks, or pulses, every stretch gets for a spur that comes and goes."""
    return looks_for(RAREST_PULSE_SHARE, PULSE_MISS) if pulse else looks_for(RAREST_SHARE, RARE_MISS)


def looks_for(share: float, miss: float) -> int:
    """How many looks, or pulses, it takes to meet what is there for this share of them."""
    return math.ceil(math.log(miss) / math.log1p(-share))


def rarest_share(looks: float, miss: float) -> float:
    """The inverse of `looks_for`."""
    return -math.expm1(math.log(miss) / max(looks, 1.0))


def pulses_in_view(pulse: Pulse, rbw_hz: float, over_db: float) -> float:
    """How many pulses show a spur that is this far over the threshold, in a sweep of one pulse to an RBW."""
    if shows_lobes(pulse, rbw_hz):
        return 1.5 / (rbw_hz * pulse.width_s)  # among side lobes only its main lobe will do
    return math.sqrt(max(over_db, WORST_SCALLOP_DB) / WORST_SCALLOP_DB)


def widest_rbw_hz(offered: Sequence[float], max_hz: float) -> float:
    """Of ascending bandwidths, the widest up to `max_hz`; or the narrowest, if all are wider."""
    return offered[max(bisect.bisect_right(offered, max_hz) - 1, 0)]


def uses_fft(rbw_hz: float, has_fft: bool, pulse: Pulse | None) -> bool:
    """Whether a sweep in this bandwidth is made by FFT.

    For pulses it never is: the record is too short to hold one for sure.
    """
    return has_fft and pulse is None and rbw_hz * FFT_CELL_S < 1


def sweep_s_per_hz(rbw_hz: float, has_fft: bool, pulse: Pulse | None) -> float:
    """The least time that a hertz of span takes: for the filter to settle, and for a pulse to come in each
    RBW.
    """
    own = FFT_CELL_S / rbw_hz if uses_fft(rbw_hz, has_fft, pulse) else 1 / rbw_hz**2
    return max(own, FASTEST_S_PER_HZ, 1 / (rbw_hz * pulse.rate_hz) if pulse else 0.0)


def samples_per_cell(rbw_hz: float, has_fft: bool, pulse: Pulse | None) -> float:
    """Independent noise samples that the detector sees in one RBW of span."""
    if uses_fft(rbw_hz, has_fft, pulse):
        return 1.0
    return sweep_s_per_hz(rbw_hz, has_fft, pulse) * rbw_hz**2


def as_peaks(looks: float, samples: float, fft: bool, power: float | None = None) -> float:
    """The independent samples whose highest is as high as the noise that a peak detector holds.

    It follows the noise without a break, and so catches the tops between samples too. `samples` is the time
    of all `looks` in 1/RBW, and `power` the level of interest in mean noise powers: by default the usual top.
    """
    crossings = samples * (CROSSINGS_IN_FREQUENCY if fft else CROSSINGS_IN_TIME)
    return looks + crossings * math.sqrt(power or 1 + math.log(looks + 1.5 * crossings))


def median_peak_db(samples: float) -> float:
    """The median of the highest of so many noise samples, over the mean noise power."""
    return 10 * math.log10(-math.log(-math.expm1(-math.log(2) / max(samples, 1.0))))


def threshold_db(samples: float, probability: float) -> float:
    """The level over the mean noise that the highest of so many samples passes with this probability."""
    return 10 * math.log10(math.log(max(samples, 1.0) / probability))


def peak_threshold_db(samples: float, fft: bool, probability: float) -> float:
    """`threshold_db` for a peak detector that follows the noise for so many times 1/RBW."""
    return threshold_db(as_peaks(0.0, samples, fft, math.log(max(samples, 1.0) / probability)), probability)


def normal_quantile(probability: float) -> float:
    """How many σ a Gaussian error exceeds with this probability."""
    return NormalDist().inv_cdf(1 - probability)


def margin_db(detection: Detection, threshold_over_noise_db: float, sigma_db: float) -> float:
    """How far over the threshold a spur must stand to be missed no more often than stated.

    Noise can pull its amplitude down, and calibration errors can make it weaker than reckoned.
    """
    z = normal_quantile(detection.miss_probability)
    noise_db = 20 * math.log10(1 + z / math.sqrt(2) / 10 ** (threshold_over_noise_db / 20))
    return math.hypot(noise_db, z * sigma_db)


def pulse_response_db(pulse: Pulse | None, rbw_hz: float) -> float:
    """The top of the spectrum against pulse power; under the pulse rate, the centre line.

    It is that of a plain pulse whose spectrum is as high as the carrier's, which chirp may have spread.
    """
    if pulse is None:
        return 0.0
    envelope = math.erf(math.sqrt(math.pi) * IMPULSE_BANDWIDTH * rbw_hz * pulse.width_s / 2)
    return 20 * math.log10(max(envelope, pulse.duty)) - pulse.spread_db


def scallop_db(pulse: Pulse | None, rbw_hz: float) -> float:
    """The most that a pulse's top reads low because the sweep moves on between pulses."""
    if pulse is None:
        return 0.0
    return WORST_SCALLOP_DB / (1 + (MAIN_LOBE_WIDTH / (pulse.width_s * rbw_hz)) ** 2)


def side_lobes_db(offset_hz: float, width_s: float, rise_s: float, rbw_hz: float) -> float:
    """The envelope of a pulse's side lobes against the top of its spectrum, both seen in this bandwidth."""
    offset_hz = abs(offset_hz)
    if offset_hz < max(1 / width_s, LINE_RBWS * rbw_hz):
        return 0.0
    impulse = IMPULSE_BANDWIDTH * rbw_hz * width_s
    # In a narrow filter the two edges of the pulse ring together; in a wide one, each alone.
    edges = max(1.0, 2 * math.exp(-math.pi * impulse**2 / 4))
    lobes = edges * impulse / (2 * math.pi * offset_hz * width_s) / max(1.0, math.pi * offset_hz * rise_s)
    filter_skirt = 2 ** (-2 * (offset_hz / rbw_hz) ** 2)
    return min(0.0, 20 * math.log10(lobes / math.erf(math.sqrt(math.pi) * impulse / 2) + filter_skirt))


@lru_cache(maxsize=4096)
def clearance_hz(pulse: Pulse | None, rbw_hz: float, depth_db: float) -> float:
    """How far from a signal its own skirts have fallen by `depth_db`."""
    if pulse is None:
        return CW_CLEARANCE_RBWS * rbw_hz
    offset_hz = max(1 / pulse.width_s, LINE_RBWS * rbw_hz)
    while side_lobes_db(offset_hz, pulse.width_s, pulse.rise_s, rbw_hz) + pulse.spread_db > -depth_db:
        offset_hz *= 1.02
    return offset_hz


def shows_lobes(pulse: Pulse, rbw_hz: float) -> bool:
    """Whether side lobes lie as far under the top in this bandwidth as in a narrow one. They do up to 1/τ."""
    return rbw_hz * pulse.width_s <= 1 + 1e-9


def lobe_depth_db(sensitivity_db: float) -> float:
    """How far under the carrier its lobes must have fallen for the search to claim its sensitivity."""
    return LOBE_MARGIN_DB - sensitivity_db


def close_in_hz(tube: Tube) -> float:
    """CW: how far from the carrier and from its harmonics they are searched by themselves."""
    spacings_hz = (abs(tone.offset_hz) / TONE_SPACINGS for tone in tube.drive if tone.offset_hz)
    return min([max(tube.modulation_offset_hz, CW_EXCLUSION_HZ), *spacings_hz])


def exclusion_hz(tube: Tube, measuring_rbw_hz: float) -> float:
    """The half-width of the zone about the carrier in which the required sensitivity is not claimed."""
    if tube.exclusion_hz is not None:
        return tube.exclusion_hz
    if tube.pulse is None:
        widest_hz = min(
            [CW_EXCLUSION_HZ, *(tone.offset_hz / TONE_SPACINGS for tone in tube.drive if tone.offset_hz)]
        )
        return max(widest_hz, clearance_hz(None, tube.min_bandwidth_hz, 0.0))
    return clearance_hz(tube.pulse, measuring_rbw_hz, lobe_depth_db(tube.sensitivity_db))
