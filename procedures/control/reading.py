"""Reading one signal's level and frequency on any receiver, with the filter peaked on it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from procedures.analysis import lobes
from procedures.analysis.lines import is_pure, running_max
from procedures.analysis.trace import Acquisition
from procedures.metrology import detection as det
from procedures.metrology.levels import DB_PER_NEPER
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Element, Setting
from procedures.model.tube import Pulse
from procedures.planning import timing
from procedures.planning.plan import Plan

from . import power_meter
from .analyzer import held, sweep
from .bench import Bench

FALSE_READING = 1e-5  # the chance that noise alone is read as a signal
GOOD_SCATTER_DB = 0.15  # a σ that adds nothing to speak of to the calibration errors
MAX_REPEATS = 8  # more would take long and gain little
PULSES_PER_RBW = 2  # so that one comes within a quarter of a bandwidth of the top
FLAT_TOP_RBWS = 0.2  # this near a line the filter has fallen by under 0.5 dB, which is corrected for
FLAT_TOP_LOBES = 0.3  # a mean over this much of a main lobe's width is under 0.1 dB below its top
EULER_GAMMA = 0.58  # the highest of n samples of noise has a mean of ln n + γ times their own
HELD_NOISE_SPREAD = 7  # and a σ of 1.28 times; this is 5.5 σ, over √count for the mean of so many
PULSE_PAD_LOBES = 0.6  # a reading sweeps this much beyond its window, to take in the main lobe down to −6 dB
CW_PAD_RBWS = 3  # and for CW this much, to take in the filter's whole shape
MISSING_DB = 8.0  # a pulse that reads this far under its neighbours lacks the signal
OFF_TOP_SIGMA_DB = 0.3  # the few pulses that have a signal may all come a little off its top
WIDE_LOBES = 2.0  # a plain pulse's spectrum is 1.4 times as wide at −6 dB as at −3 dB
PEAKED_DB = 1.0  # a filter's offsets that read within this of the best are all on its flat top


def scatter_of_db(signal_dbm: float, noise_dbm: float, count: float) -> float:
    return DB_PER_NEPER * math.sqrt(2 * 10 ** ((noise_dbm - signal_dbm) / 10) / count)


def _less_noise_dbm(level_dbm: float, noise_dbm: float) -> float:
    """A reading near the noise includes the noise."""
    return 10 * math.log10(max(10 ** (level_dbm / 10) - 10 ** (noise_dbm / 10), 10 ** (level_dbm / 10) / 2))


def _over_noise_db(acquisition: Acquisition) -> float:
    return det.threshold_db(max(acquisition.samples, len(acquisition.levels_dbm)), FALSE_READING)


def noise_threshold_dbm(acquisition: Acquisition) -> np.ndarray:
    """The level that noise alone passes anywhere in the trace with the chance `FALSE_READING`."""
    return acquisition.noise_dbm + _over_noise_db(acquisition)


def _top_of_line(acquisition: Acquisition, index: int) -> tuple[float, float]:
    """Of many points on one line, the highest is the one that noise lifted most. Their mean is not."""
    near = slice(
        max(index - (aside := math.ceil(det.LINE_RBWS * acquisition.rbw_hz / acquisition.bin_hz)), 0),
        index + aside + 1,
    )
    frequencies_hz, powers = acquisition.frequencies_hz[near], 10 ** (acquisition.levels_dbm[near] / 10)
    at_hz = float(np.average(frequencies_hz, weights=np.maximum(powers - powers.max() / 4, 0.0)))
    offsets = np.maximum(abs(frequencies_hz - at_hz) - acquisition.bin_hz / 2, 0.0) / acquisition.rbw_hz
    top = offsets <= FLAT_TOP_RBWS
    return at_hz, 10 * math.log10(powers[top].sum() / np.sum(2 ** (-4 * offsets[top] ** 2)))


def _upper_bound(acquisition: Acquisition, middle_hz: float, level_dbm: float) -> Response:
    """Nothing stood out of the noise: a signal anywhere in the trace is at most this."""
    return Response(
        setting=acquisition.setting,
        frequency_hz=middle_hz,
        level_dbm=level_dbm,
        error_hz=acquisition.span_hz / 2,
        rbw_hz=acquisition.rbw_hz,
        at_s=acquisition.at_s,
        found=False,
    )


def line_response(acquisition: Acquisition, index: int) -> Response:
    """A CW line at this point of a trace."""
    level_dbm, noise_dbm = float(acquisition.levels_dbm[index]), float(acquisition.noise_dbm[index])
    at_hz = float(acquisition.frequencies_hz[index])
    error_hz = acquisition.bin_hz / 2 + acquisition.rbw_hz / 2 + _hand_error_hz(acquisition, at_hz)
    if level_dbm <= noise_dbm + _over_noise_db(acquisition):
        return _upper_bound(acquisition, float(acquisition.frequencies_hz.mean()), level_dbm)
    if acquisition.bin_hz < acquisition.rbw_hz / 8 and not (
        acquisition.pulse or acquisition.setting.route.receiver.by_hand
    ):
        at_hz, level_dbm = _top_of_line(acquisition, index)
    shaped = not (acquisition.pulse or acquisition.setting.route.receiver.by_hand)
    pure = not shaped or is_pure(acquisition, at_hz, level_dbm)
    level_dbm = _less_noise_dbm(level_dbm, noise_dbm)
    return Response(
        setting=acquisition.setting,
        frequency_hz=at_hz,
        level_dbm=level_dbm,
        error_hz=error_hz,
        rbw_hz=acquisition.rbw_hz,
        at_s=acquisition.at_s,
        scatter_db=scatter_of_db(level_dbm, noise_dbm, 1),
        width_hz=0.0 if pure else acquisition.rbw_hz,  # at least
        uncentred=acquisition.trace.uncentred,
        unaligned=acquisition.trace.alignment_due,
    )


def _hand_error_hz(acquisition: Acquisition, at_hz: float) -> float:
    receiver = acquisition.setting.route.receiver
    return at_hz * receiver.frequency_error if receiver.by_hand else 0.0


def is_ragged(acquisition: Acquisition, at_hz: float, level_dbm: float) -> bool:
    """Whether some of the pulses that came on this top of a pulse's spectrum lacked it."""
    assert acquisition.pulse is not None
    frequencies_hz, levels_dbm = acquisition.by_pulse()
    lobe_hz = lobes.lobe_width_hz(acquisition.pulse.width_s, acquisition.rbw_hz)
    near = abs(frequencies_hz - at_hz) <= FLAT_TOP_LOBES * lobe_hz
    clear = level_dbm > acquisition.noise_dbm.mean() + acquisition.median_db + MISSING_DB
    by_hand = acquisition.setting.route.receiver.by_hand
    return bool(clear and not by_hand and levels_dbm[near].min(initial=np.inf) < level_dbm - MISSING_DB)


def _pulse_response(acquisition: Acquisition, pulse: Pulse, intermittent: bool) -> Response:
    """The top of a pulse's spectrum, averaged over the pulses that came within a part of its main lobe."""
    frequencies_hz, levels_dbm = acquisition.by_pulse()
    lobe_hz = math.hypot(det.MAIN_LOBE_WIDTH / pulse.width_s, acquisition.rbw_hz)
    step_hz = acquisition.span_hz / len(levels_dbm)
    highest = int(levels_dbm.argmax())
    intermittent |= is_ragged(acquisition, float(frequencies_hz[highest]), float(levels_dbm[highest]))
    count = (
        1
        if intermittent or acquisition.setting.route.receiver.by_hand
        else min(max(round(FLAT_TOP_LOBES * lobe_hz / step_hz), 1), len(levels_dbm))
    )
    kernel = np.ones(count) / count
    powers = np.convolve(10 ** (levels_dbm / 10), kernel, "valid")
    middles_hz = np.convolve(frequencies_hz, kernel, "valid")
    top = int(powers.argmax())
    level_dbm, noise_dbm = 10 * math.log10(powers[top]), float(acquisition.noise_dbm.mean())
    # Between pulses the detector holds the highest noise, so even the mean of many points lies well over it.
    between = det.as_peaks(1.0, acquisition.samples / len(levels_dbm), False)
    least = (
        math.log(between)
        + EULER_GAMMA
        + max(math.log(len(powers) / FALSE_READING) / count, HELD_NOISE_SPREAD / math.sqrt(count))
    )
    if level_dbm <= noise_dbm + 10 * math.log10(least):
        return _upper_bound(acquisition, float(frequencies_hz.mean()), level_dbm)
    envelope = running_max(powers, *[round(lobe_hz / 2 / step_hz) * intermittent] * 2)
    low, high = _extent(envelope >= powers[top] / 2, top)
    error_hz, width_hz = max(lobe_hz, (high - low) * step_hz) / 3, 0.0
    if np.diff(_extent(powers >= powers[top] / 4, top))[0] * step_hz > WIDE_LOBES * lobe_hz:
        # The top of a chirp's spectrum may lie anywhere along it.
        low, high = _extent(envelope >= powers[top] / 10 ** (lobes.CHIRPED_BODY_DB / 10), top)
        width_hz = (high - low) * step_hz
        error_hz = width_hz / 2
    at_hz = float(np.average(middles_hz[low:high], weights=powers[low:high] ** (0.25 if width_hz else 1)))
    if intermittent:  # the pulses that have it and came on its top
        own = (powers >= powers[top] / 2) & (
            abs(middles_hz - middles_hz[top]) <= FLAT_TOP_LOBES / 2 * lobe_hz
        )
        level_dbm, count = 10 * math.log10(powers[own].mean()), int(own.sum())
    level_dbm = _less_noise_dbm(level_dbm, noise_dbm)
    error_hz += _hand_error_hz(acquisition, at_hz)
    scatter_db = scatter_of_db(level_dbm, noise_dbm, count)
    return Response(
        setting=acquisition.setting,
        frequency_hz=at_hz,
        level_dbm=level_dbm,
        error_hz=error_hz,
        rbw_hz=acquisition.rbw_hz,
        at_s=acquisition.at_s,
        scatter_db=math.hypot(scatter_db, OFF_TOP_SIGMA_DB * intermittent),
        width_hz=width_hz,
        intermittent=intermittent,
        uncentred=acquisition.trace.uncentred,
        unaligned=acquisition.trace.alignment_due,
    )


def _extent(inside: np.ndarray, index: int) -> tuple[int, int]:
    outside = np.flatnonzero(~inside)
    after = int(np.searchsorted(outside, index))
    return (int(outside[after - 1]) + 1 if after else 0), int(outside[after]) if after < len(
        outside
    ) else len(inside)


def measuring_rbw_hz(plan: Plan, setting: Setting) -> float:
    """The plan's measuring bandwidth, or the nearest under it that this route's analyzer has."""
    return det.widest_rbw_hz(setting.route.receiver.analyzer.rbws_hz, plan.measuring_rbw_hz or 0.0)


def zoom_rbw_hz(plan: Plan, setting: Setting, span_hz: float, last_rbw_hz: float) -> float:
    """The next bandwidth on the way down to the measuring one: as narrow as a quick sweep allows."""
    final_hz = measuring_rbw_hz(plan, setting)
    receiver = setting.route.receiver
    if receiver.by_hand or timing.sweep_time_s(
        setting, span_hz, final_hz, None
    ) <= timing.ZOOM_S + timing.overhead_s(setting):
        return final_hz
    steps = [rbw for rbw in receiver.analyzer.rbws_hz if final_hz <= rbw <= last_rbw_hz / 3] or [final_hz]
    return next(
        (rbw for rbw in steps if timing.sweep_time_s(setting, span_hz, rbw, None) <= timing.ZOOM_S), steps[-1]
    )


def _once(
    bench: Bench,
    plan: Plan,
    setting: Setting,
    window: Band,
    dwell: int = PULSES_PER_RBW,
    intermittent: bool = False,
) -> Response:
    pulse = plan.inputs.tube.pulse
    rbw_hz = measuring_rbw_hz(plan, setting)
    pad_hz = PULSE_PAD_LOBES * math.hypot(1 / pulse.width_s, rbw_hz) if pulse else CW_PAD_RBWS * rbw_hz
    padded = (window[0] - pad_hz, window[1] + pad_hz)
    if pulse:
        sweeps = min(dwell // PULSES_PER_RBW, det.MOST_SPREAD) if intermittent else 1
        acquisition = held(bench, setting, padded, rbw_hz, pulse, dwell, sweeps=sweeps)
        return _pulse_response(acquisition, pulse, intermittent)
    acquisition = sweep(bench, setting, padded, rbw_hz, None)
    return line_response(acquisition, acquisition.top())


def averaged(bench: Bench, plan: Plan, response: Response) -> Response:
    """Read a weak signal again until noise hardly moves the mean."""
    count = min(math.ceil((response.scatter_db / GOOD_SCATTER_DB) ** 2), MAX_REPEATS)
    receiver = response.setting.route.receiver
    if (
        count <= 1
        or not response.found
        or response.intermittent
        or receiver.by_hand
        or not receiver.abilities
    ):
        return response
    if plan.inputs.tube.pulse:
        again = _once(
            bench, plan, response.setting, drift_window(bench, response), 2 * PULSES_PER_RBW * count
        )
        return again if again.found else response
    if response.unsteady:
        return response
    responses = [response]
    for _ in range(count - 1):
        again = _once(bench, plan, response.setting, drift_window(bench, responses[-1]))
        if not again.found or again.width_hz or again.level_dbm < response.level_dbm - MISSING_DB:
            return replace(response, width_hz=response.rbw_hz)  # it is no steady line
        if again.setting == response.setting:
            responses.append(again)
    level_dbm = 10 * math.log10(np.mean([10 ** (each.level_dbm / 10) for each in responses]))
    return replace(
        responses[-1], level_dbm=level_dbm, scatter_db=response.scatter_db / math.sqrt(len(responses))
    )


def drift_window(bench: Bench, response: Response) -> Band:
    """Where a signal that was read a moment ago can be by now."""
    age_s = bench.clock.now() - response.at_s + 10 * timing.overhead_s(response.setting)
    moved_hz = bench.carrier.drift_per_s * response.frequency_hz * age_s
    return bands.around(response.frequency_hz, response.error_hz + moved_hz)


def _tune_onto(bench: Bench, element: Element, frequency_hz: float) -> None:
    bench.path.tune(
        element, frequency_hz + (bench.calibration.filter_offset_hz(element, frequency_hz) or 0.0)
    )


def centre_filter(
    bench: Bench, setting: Setting, frequency_hz: float, score: Callable[[], float | None]
) -> None:
    """Step the route's filter across the signal from below, and leave it amid the best scores."""
    element = setting.route.filter
    assert element is not None and element.shape is not None
    shape = element.shape
    peaked = bench.calibration.filter_offset_hz(element, frequency_hz) is not None
    if not peaked and shape.hysteresis_hz and not shape.tracking:
        step_hz = (
            min(shape.bandwidth_hz / 4, shape.hysteresis_hz)
            if shape.kind == "notch"
            else shape.bandwidth_hz / 4
        )
        aside = math.ceil(shape.hysteresis_hz / step_hz) + 1
        scores = {}
        for offset_hz in (step * step_hz for step in range(-aside, aside + 1)):
            bench.path.tune(element, frequency_hz + offset_hz)
            if (value := score()) is not None:
                scores[offset_hz] = value
        if scores:
            best = [
                offset_hz for offset_hz, value in scores.items() if value >= max(scores.values()) - PEAKED_DB
            ]
            bench.calibration.set_filter_offset(element, frequency_hz, sum(best) / len(best))
    _tune_onto(bench, element, frequency_hz)


def tune_for(bench: Bench, plan: Plan, setting: Setting, frequency_hz: float) -> None:
    """Set the route's filter, if it has one, for listening at this frequency."""
    if setting.route.shape("notch"):
        tune_notch(bench, plan, setting)
    elif setting.route.filter:
        _tune_onto(bench, setting.route.filter, frequency_hz)


def read(bench: Bench, plan: Plan, setting: Setting, window: Band, dwell: int = 0) -> Response:
    """The strongest signal in the window, in the measuring bandwidth, or an upper bound on it.

    A `dwell` is for a signal that only some pulses have: so many come in each bandwidth.
    """
    route = setting.route
    if route.receiver.role == "power_meter":
        return power_meter.read_behind_filter(bench, plan, setting, sum(window) / 2)
    if dwell:
        tune_for(bench, plan, setting, sum(window) / 2)
        return replace(_once(bench, plan, setting, window, dwell, intermittent=True), dwell=dwell)
    if route.shape("bandpass"):

        def score() -> float | None:
            response = _once(bench, plan, setting, window)
            return response.level_dbm if response.found else None

        centre_filter(bench, setting, sum(window) / 2, score)
    elif route.filter:
        tune_notch(bench, plan, setting)
    return _once(bench, plan, setting, window)


def tune_notch(bench: Bench, plan: Plan, setting: Setting) -> None:
    """Clause 2.3.4: a notch sits on the fundamental."""
    element = setting.route.filter
    assert element is not None
    _tune_onto(bench, element, plan.inputs.fundamental_hz)
