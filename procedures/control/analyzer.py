"""One sweep of an analyzer that is neither overloaded nor too fast, and what its trace holds."""

import itertools
import math
from dataclasses import replace

import numpy as np

from drivers.roles import Floats, Sweep
from procedures.analysis.trace import Acquisition
from procedures.messages import band, say
from procedures.metrology import detection as det
from procedures.metrology.response import LINEAR_SLACK_DB
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Setting
from procedures.model.tube import Pulse
from procedures.planning import timing
from procedures.planning.options import attenuated

from .bench import Bench
from .reported import cropped
from .watch import Abort

OVERLOAD_STEP_DB = 10.0  # added after an overload, which does not show by how much
FINE_CELLS = det.MAX_POINTS // 3  # a sweep of no more bandwidths than this shows the shape of a line
NOISE_ON_SCREEN_DB = 15.0  # on a short screen, the noise is kept this far over the bottom


def with_more_attenuation(bench: Bench, setting: Setting, extra_db: float) -> Setting | None:
    """The setting with this much more attenuation; None if the route has not that much."""
    total_db = setting.attenuator_db + setting.input_db + extra_db
    more = attenuated(setting.route, bench.protection, setting.attenuator_db, total_db)
    return more and replace(more, reference_dbm=setting.reference_dbm)


def protected(bench: Bench, setting: Setting) -> Setting:
    """The setting with the attenuation that strong signals on its route have called for so far."""
    short_db = bench.path.overload_attenuation_db(setting.route) - setting.attenuator_db - setting.input_db
    return (with_more_attenuation(bench, setting, short_db) or setting) if short_db > 0 else setting


def attenuate_more(bench: Bench, setting: Setting, where: Band, step_db: float = OVERLOAD_STEP_DB) -> Setting:
    """The setting to go on with after an overload.

    The route keeps the attenuation for the rest of this operating point.
    """
    more = with_more_attenuation(bench, setting, step_db)
    if more is None:
        message = say(
            "{receiver} is overloaded in {band} on route {route}, with all its attenuation in.",
            receiver=setting.route.receiver.name,
            band=band(*where),
            route=setting.route.name,
        )
        raise Abort("2.3.4", message)
    bench.path.note_overload(more)
    bench.listener.event(
        "overload", route=setting.route.name, attenuation_db=more.attenuator_db + more.input_db
    )
    return more


def expected_noise_dbm(bench: Bench, setting: Setting, frequencies_hz: Floats, rbw_hz: float) -> Floats:
    receiver = setting.route.receiver
    density = bench.calibration.noise_dbm.get(receiver.label, receiver.noise_dbm)
    return density.along(frequencies_hz) + (setting.input_db + 10 * math.log10(det.NOISE_BANDWIDTH * rbw_hz))


def sweep_settings(
    bench: Bench,
    setting: Setting,
    window: Band,
    rbw_hz: float,
    pulse: Pulse | None,
    dwell: int = 1,
    top_dbm: float | None = None,
) -> Sweep:
    """What the analyzer is asked for, to sweep this window."""
    receiver = setting.route.receiver
    can = receiver.analyzer
    span_hz = max(window[1] - window[0], can.min_span_hz, rbw_hz)
    start_hz = min(
        max((window[0] + window[1] - span_hz) / 2, receiver.range_hz[0]), receiver.range_hz[1] - span_hz
    )
    cells = span_hz / rbw_hz
    time_s: float | None
    if pulse:
        # A point for each pulse; in a wide bandwidth several, to show where the sweep stood when it came.
        points, time_s = (
            math.floor(cells * dwell * (4 if rbw_hz * pulse.width_s > 3 else 1)),
            (math.ceil(cells * dwell) + 1) / pulse.rate_hz,
        )
    else:
        points = math.ceil(3 * cells if cells <= FINE_CELLS else cells)
        time_s = dwell * timing.sweep_time_s(setting, span_hz, rbw_hz, None) if dwell > 1 else None
    points = can.points_for(min(max(points, 201), det.MAX_POINTS))
    if top_dbm is None:
        top_dbm = receiver.max_level_dbm + LINEAR_SLACK_DB + setting.input_db
        if math.isfinite(can.display_range_db):
            noise_dbm = float(expected_noise_dbm(bench, setting, np.array([start_hz]), rbw_hz)[0])
            top_dbm = min(top_dbm, noise_dbm + can.display_range_db - NOISE_ON_SCREEN_DB)
    top_dbm = min(max(math.ceil(top_dbm), can.min_reference_dbm), can.max_reference_dbm)
    fft = det.uses_fft(rbw_hz, can.fft, pulse)
    return Sweep(
        start_hz=start_hz,
        stop_hz=start_hz + span_hz,
        rbw_hz=rbw_hz,
        points=points,
        attenuation_db=setting.input_db,
        reference_dbm=top_dbm,
        fft=fft,
        time_s=time_s,
        preamplifier=bool(receiver.gain_db),
    )


def sweep(
    bench: Bench,
    setting: Setting,
    window: Band,
    rbw_hz: float,
    pulse: Pulse | None,
    dwell: int = 1,
    clip: bool = False,
    count: int = 1,
) -> Acquisition:
    """Sweep the window on this setting, adding attenuation until nothing overloads.

    `dwell` is in pulses for each RBW; for CW, in quickest sweeps.

    With `clip`, a signal may run off the top of a short screen. `count` sweeps are held in the trace.
    """
    setting = protected(bench, setting)
    receiver = setting.route.receiver
    top_dbm, asked_dwell = setting.reference_dbm, dwell
    while True:
        bench.path.select(setting)
        bench.progress.show(frequency_hz=sum(window) / 2, channel=setting.route.channel)
        wanted = replace(sweep_settings(bench, setting, window, rbw_hz, pulse, dwell, top_dbm), count=count)
        each_s = wanted.time_s or timing.sweep_time_s(setting, wanted.stop_hz - wanted.start_hz, rbw_hz, None)
        bench.watch.check_before(count * each_s + (count - 1) * receiver.pace.repeat_s)
        trace = cropped(bench.instruments.analyzers[receiver.name].sweep(wanted), wanted)
        if trace.alignment_due:
            bench.calibration.set_aligned(receiver.name, False)
        bench.listener.trace(setting.route.name, setting.attenuator_db, trace)
        bench.watch.check()
        if pulse and dwell < (needed := math.ceil(asked_dwell * rbw_hz / trace.sweep.rbw_hz)):
            dwell = needed  # it rounded the bandwidth down, and each one must still get its pulses
            continue
        linear_dbm = receiver.max_level_dbm + LINEAR_SLACK_DB + setting.input_db
        screen_is_short = wanted.reference_dbm < min(linear_dbm, receiver.analyzer.max_reference_dbm)
        clipped = clip and screen_is_short and math.isfinite(receiver.analyzer.display_range_db)
        if trace.levels_dbm.max() <= linear_dbm and (clipped or not trace.overload):
            noise_dbm = expected_noise_dbm(bench, setting, trace.frequencies_hz, trace.sweep.rbw_hz)
            return Acquisition(setting, trace, pulse, noise_dbm, bench.clock.now(), rbw_hz)
        if screen_is_short and trace.levels_dbm.max() <= linear_dbm:
            top_dbm = linear_dbm
        else:
            # A signal that is only over the linear range shows by how much; an overload does not.
            over_db = float(trace.levels_dbm.max()) - linear_dbm
            step_db = over_db + 2.0 if 0 < over_db < OVERLOAD_STEP_DB else OVERLOAD_STEP_DB
            setting, top_dbm = attenuate_more(bench, setting, window, step_db), None


def held(
    bench: Bench,
    setting: Setting,
    window: Band,
    rbw_hz: float,
    pulse: Pulse | None,
    repeats: int,
    clip: bool = False,
    sweeps: int = 1,
) -> Acquisition:
    """The highest of so many sweeps; for pulses, of so many pulses in each bandwidth.

    Those pulses are shared between so many `sweeps`, since a mode that comes in bursts may be
    missing from a long run of them. It is taken in parts that are short enough for the watch on the tube.
    """
    receiver, span_hz = setting.route.receiver, max(window[1] - window[0], rbw_hz)
    once_s = timing.sweep_time_s(setting, span_hz, rbw_hz, pulse)
    dwell = math.ceil(repeats / sweeps) if pulse else 1
    if not receiver.by_hand:
        dwell = math.ceil(dwell / math.ceil(dwell / max(int(timing.WATCH_PERIOD_S / once_s), 1)))
    sweeps = math.ceil(repeats / dwell)
    most = max(int(timing.WATCH_PERIOD_S / (dwell * once_s + receiver.pace.repeat_s)), 1)
    parts = math.ceil(sweeps / min(most, receiver.analyzer.max_count))
    count = math.ceil(sweeps / parts)
    taken: list[Acquisition] = []
    while len(taken) < parts:
        latest = sweep(bench, setting, window, rbw_hz, pulse, dwell, clip, count)
        # After an overload the earlier parts were taken with less attenuation.
        taken = [*(each for each in taken if each.setting == latest.setting), latest]
        taken[0] = _highest(taken[0], latest)
    whole = taken[0].trace
    return replace(taken[0], trace=replace(whole, sweep=replace(whole.sweep, count=parts * count)))


def _highest(first: Acquisition, latest: Acquisition) -> Acquisition:
    levels_dbm = np.maximum(
        latest.levels_dbm, np.interp(latest.frequencies_hz, first.frequencies_hz, first.levels_dbm)
    )
    return replace(latest, trace=replace(latest.trace, levels_dbm=levels_dbm))


def pieces(setting: Setting, whole: Band, rbw_hz: float, pulse: Pulse | None, longest_s: float) -> list[Band]:
    """Equal parts of a stretch, each short enough for the analyzer, the filter and the watch on the tube."""
    receiver = setting.route.receiver
    widest_hz = receiver.analyzer.max_span_hz * 0.9
    if not receiver.by_hand:
        longest_s = min(longest_s, receiver.analyzer.max_sweep_time_s * 0.9)
        widest_hz = min(widest_hz, longest_s / timing.sweep_time_s(setting, 1.0, rbw_hz, pulse))
    if (shape := setting.route.shape("bandpass")) and not shape.tracking:
        widest_hz = min(widest_hz, shape.step_hz)
    count = max(math.ceil((whole[1] - whole[0]) / widest_hz), 1)
    return list(itertools.pairwise(np.linspace(*whole, count + 1).tolist())) if count > 1 else [whole]


def padded(window: Band, pad_hz: float, within: Band) -> Band:
    """The window widened at both ends, but kept within a band."""
    return bands.overlap((window[0] - pad_hz, window[1] + pad_hz), within) or window
