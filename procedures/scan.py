"""Clause 2.3.4 on an analyzer: sweep a leg, and look again at whatever passes the threshold."""

import math
from dataclasses import replace

import numpy as np

from drivers.roles import Floats
from procedures import bands, lobes
from procedures import detection as det
from procedures.bands import Band
from procedures.haul import SURPLUS_DB, Haul, Sighting, unmeasured
from procedures.messages import say
from procedures.options import Setting
from procedures.plan import Leg
from procedures.reach import RESERVE_DB, needs, search_rbws_hz
from procedures.reading import (
    GOOD_SCATTER_DB,
    line_response,
    measuring_rbw_hz,
    noise_threshold_dbm,
    tune_notch,
    zoom_rbw_hz,
)
from procedures.records import Rejected
from procedures.response import Response
from procedures.run import Run
from procedures.sweeps import Shot, padded, pieces, sweep, sweep_time_s

BLOCK_POINTS = 200
BLOCK_SLACK_DB = 2.0
SAME_LINE_DB = 2.0
MOST_NARROWING = 100.0  # a piece that needs more time than this many planned ones is reported instead
MOST_WINDOWS = 200
DOUBTFUL_DB = 1.5


def _noise_over_plan_db(haul: Haul, shot: Shot) -> Floats:
    """How far this trace's own floor lies over the noise expected, beyond what its scatter explains."""
    situation = haul.plan.situation
    excess_db = shot.excess_noise_db
    count = len(excess_db)
    if pulse := situation.tube.pulse:
        # Side lobes are not noise: they are told from spurs by their shape.
        near_hz = 4 * det.clearance_hz(pulse, shot.rbw_hz, det.lobe_depth_db(situation.tube.sensitivity_db))
        far = np.all([abs(shot.frequencies_hz - at_hz) > near_hz for at_hz in situation.carriers_hz], axis=0)
        excess_db = excess_db[far]
    independent = min(len(excess_db), shot.span_hz / shot.rbw_hz)
    if independent < 10:
        return np.zeros(count)
    blocks = np.array_split(excess_db, max(int(independent // BLOCK_POINTS), 1))
    medians_db = np.array([np.partition(block, len(block) // 2)[len(block) // 2] for block in blocks])
    doubt_db = 2 * 6.3 / math.sqrt(independent) / (1 + math.log(max(shot.samples / count, 1.0)))
    if pulse:
        return np.full(
            count, max(medians_db.min() - doubt_db, 0.0) if independent > 2 * BLOCK_POINTS else 0.0
        )
    overall_db = max(float(np.median(medians_db)) - doubt_db, 0.0)
    return np.repeat(np.maximum(overall_db, medians_db - BLOCK_SLACK_DB), [len(block) for block in blocks])


def _searched(leg: Leg, shot: Shot) -> np.ndarray:
    """The points that reach outside the leg's holes."""
    searched = np.ones(len(shot.levels_dbm), dtype=bool)
    for start_hz, stop_hz in leg.holes:
        half_hz = shot.bin_hz / 2
        searched &= (shot.frequencies_hz < start_hz + half_hz) | (shot.frequencies_hz > stop_hz - half_hz)
    return searched


def _threshold(haul: Haul, leg: Leg, shot: Shot, full_dbm: Floats) -> tuple[Floats, float]:
    """The level that makes a candidate, and the poorest sensitivity that it gives."""
    situation = haul.plan.situation
    (need,) = needs(situation, leg.route, [shot.rbw_hz])
    response_db = det.pulse_response_db(situation.tube.pulse, shot.rbw_hz)
    reached_db = (
        shot.noise_dbm + need.signal_db + response_db + 10 * math.log10(leg.route.channels) - full_dbm
    )
    surplus_db = np.maximum(leg.sensitivity_db - SURPLUS_DB - reached_db, 0.0)
    searched = _searched(leg, shot)
    threshold_dbm = np.where(searched, shot.noise_dbm + need.threshold_db + surplus_db, np.inf)
    return threshold_dbm, float(reached_db.max(where=searched, initial=-np.inf))


def _better_rbw_hz(haul: Haul, leg: Leg, shot: Shot, short_db: float) -> float | None:
    """The widest bandwidth that makes up for a floor higher than planned."""
    situation = haul.plan.situation
    offered = [
        rbw for rbw in search_rbws_hz(situation, leg.route, haul.plan.measuring_rbw_hz) if rbw <= shot.rbw_hz
    ]
    floors_db = [
        need.signal_db + 10 * math.log10(rbw)
        for rbw, need in zip(offered, needs(situation, leg.route, offered), strict=True)
    ]
    enough = [
        rbw
        for rbw, floor_db in zip(offered, floors_db, strict=True)
        if floor_db <= floors_db[-1] - short_db - RESERVE_DB
    ]
    planned_s = max(sweep_time_s(shot.setting, shot.span_hz, leg.rbw_hz, shot.pulse), 1.0)
    if (
        enough
        and sweep_time_s(shot.setting, shot.span_hz, enough[-1], shot.pulse) <= MOST_NARROWING * planned_s
    ):
        return enough[-1]
    return None


def scan_leg(
    run: Run, haul: Haul, leg: Leg, longest_s: float, stretch: Band | None = None, rbw_hz: float | None = None
) -> None:
    setting, pulse = leg.option.setting, haul.plan.situation.tube.pulse
    rbw_hz = rbw_hz or leg.rbw_hz
    for piece in pieces(setting, stretch or leg.band_hz, rbw_hz, pulse, longest_s):
        if leg.route.shape("notch"):
            tune_notch(run, haul.plan, setting)
        elif leg.route.filter:
            run.path.tune(leg.route.filter, sum(piece) / 2)
        # A pulse may not come while the sweep is right on its edge.
        window = padded(piece, rbw_hz, leg.route.usable_hz) if pulse else piece
        shot = sweep(run, setting, window, rbw_hz, pulse, clip=True)
        over_db = _noise_over_plan_db(haul, shot)
        shot = replace(shot, noise_dbm=shot.noise_dbm + over_db)
        full_dbm = haul.full_scale_dbm(shot.setting, shot.frequencies_hz, rbw_hz)
        threshold_dbm, reached_db = _threshold(haul, leg, shot, full_dbm)
        short_db = reached_db - leg.sensitivity_db
        if short_db > 0 and not leg.skirt and (better_hz := _better_rbw_hz(haul, leg, shot, short_db)):
            scan_leg(run, haul, leg, longest_s, piece, better_hz)
            continue
        haul.cover(leg, piece, rbw_hz, reached_db)
        haul.draw(shot.frequencies_hz, np.where(_searched(leg, shot), shot.levels_dbm - full_dbm, -np.inf))
        if pulse:
            _examine_pulsed(run, haul, leg, shot, threshold_dbm, float(over_db.max()))
        else:
            for found in shot.stretches_over(threshold_dbm):
                _examine_line(
                    run,
                    haul,
                    leg,
                    shot,
                    found,
                    float(threshold_dbm[shot.top(found)]),
                    float(over_db[found].max()),
                )


def _glimpse(shot: Shot, stretch: slice) -> Response:
    index = shot.top(stretch)
    at_hz, level_dbm = float(shot.frequencies_hz[index]), float(shot.levels_dbm[index])
    return Response(shot.setting, at_hz, level_dbm, shot.bin_hz + shot.rbw_hz, shot.rbw_hz, shot.at_s)


def _moved_hz(run: Run, shot: Shot, at_hz: float) -> float:
    age_s = run.clock.now() - shot.at_s + (shot.trace.sweep.time_s or 0.0) + 5 * det.SWEEP_OVERHEAD_S
    receiver = shot.setting.route.receiver
    relative = run.drift_per_s * age_s + (receiver.frequency_error if receiver.by_hand else 0.0)
    return relative * at_hz


def _resolve(
    run: Run,
    haul: Haul,
    setting: Setting,
    window: Band,
    last_rbw_hz: float,
    least_dbm: float,
    over_db: float,
    coarse: bool = False,
) -> list[Response]:
    """Zoom in on a window, down to the measuring bandwidth, and give every line in it."""
    plan = haul.plan
    rbw_hz = zoom_rbw_hz(plan, setting, window[1] - window[0], last_rbw_hz)
    # The null method reads every line again in the measuring bandwidth, and needs only to know where.
    locating = plan.situation.method == "null" and not plan.situation.silent
    enough_hz = measuring_rbw_hz(plan, setting) * (10 if locating else 1)
    if coarse or (locating and last_rbw_hz > 10 * enough_hz and not setting.route.receiver.by_hand):
        widest_hz = max(last_rbw_hz / 10 if coarse else enough_hz, rbw_hz)
        rbw_hz = max(rbw for rbw in (rbw_hz, *setting.route.receiver.analyzer.rbws_hz) if rbw <= widest_hz)
    shot = sweep(run, setting, window, rbw_hz, None)
    shot = replace(shot, noise_dbm=shot.noise_dbm + over_db)
    least_dbm -= shot.setting.attenuator_db - setting.attenuator_db
    lines: list[Response] = []
    for found in shot.stretches_over(np.maximum(noise_threshold_dbm(shot), least_dbm))[:MOST_WINDOWS]:
        at_hz = shot.frequencies_hz[shot.top(found)]
        if any(abs(at_hz - carrier_hz) < plan.exclusion_hz / 2 for carrier_hz in plan.situation.carriers_hz):
            continue
        own = [line_response(shot, top) for top in shot.tops(found)]
        clear = all(line.scatter_db <= 2 * GOOD_SCATTER_DB for line in own)
        if rbw_hz <= (enough_hz if clear else measuring_rbw_hz(plan, setting)):
            lines += own
        else:
            closer = shot.window(found, _moved_hz(run, shot, at_hz))
            lines += _resolve(run, haul, shot.setting, closer, rbw_hz, least_dbm, over_db)
    return lines


def _not_seen_again(haul: Haul, seen: Response, excuse_db: float = 0.0) -> None:
    """`excuse_db` is how much lower the measuring bandwidth may rightly show it."""
    level_db = haul.level_db(seen)
    if haul.must_be_real(replace(seen, level_dbm=seen.level_dbm - excuse_db)):
        haul.findings.append(unmeasured(seen.frequency_hz, level_db))
    else:
        message = say("Not there when measured again.")
        haul.rejected.append(Rejected(seen.frequency_hz, level_db, "noise", message, seen.setting.route.name))


def _examine_line(
    run: Run, haul: Haul, leg: Leg, shot: Shot, found: slice, threshold_dbm: float, over_db: float
) -> None:
    seen = _glimpse(shot, found)
    moved_hz = _moved_hz(run, shot, seen.frequency_hz)
    # What barely passes the threshold is nearly always noise, which a coarse look shows soonest.
    doubtful = seen.level_dbm < threshold_dbm + DOUBTFUL_DB and not leg.route.receiver.by_hand
    window = shot.window(found, moved_hz)
    lines = _resolve(
        run, haul, shot.setting, window, shot.rbw_hz, threshold_dbm - 3, over_db, coarse=doubtful
    )

    def explained() -> bool:
        """A signal that is wider than the measuring bandwidth would otherwise be read too low."""
        noise = 10 ** ((shot.noise_dbm[shot.top(found)] - seen.level_dbm) / 20)
        amplitudes = [10 ** ((line.line_dbm - seen.line_dbm) / 20) for line in lines]
        return bool(lines) and sum(amplitudes) > (1 - 3 * noise) * 10 ** (-SAME_LINE_DB / 20)

    if not explained() and haul.must_be_real(seen):
        wider = shot.window(found, 30 * (moved_hz + shot.rbw_hz))
        lines = _resolve(run, haul, shot.setting, wider, 3 * shot.rbw_hz, threshold_dbm - 3, over_db)
    if not explained():
        _not_seen_again(haul, seen)
    # Behind a band-pass filter the level counts only once the filter is peaked.
    bandpass = leg.route.shape("bandpass")
    measured = bandpass is None or bandpass.tracking
    haul.sightings += [Sighting(line, haul.level_db(line), measured) for line in lines]


def _examine_pulsed(
    run: Run, haul: Haul, leg: Leg, shot: Shot, threshold_dbm: Floats, over_db: float
) -> None:
    """Whatever a wide bandwidth shows is swept again in the measuring one, where lobes can be told apart."""
    rbw_hz = measuring_rbw_hz(haul.plan, shot.setting)
    if shot.rbw_hz == rbw_hz:
        haul.sightings += lobes.sightings(haul, shot, threshold_dbm)
        return
    assert shot.pulse is not None
    stretches = shot.stretches_over(threshold_dbm)
    pad_hz = _moved_hz(run, shot, shot.trace.sweep.stop_hz) + 1 / shot.pulse.width_s + shot.rbw_hz / 4
    bridge_hz = shot.rbw_hz + det.SWEEP_OVERHEAD_S / sweep_time_s(shot.setting, 1.0, rbw_hz, shot.pulse)
    for window in bands.merge((shot.window(found, pad_hz) for found in stretches), bridge_hz):
        sightings = []
        for piece in pieces(shot.setting, window, rbw_hz, shot.pulse, 2.0):
            close = sweep(run, shot.setting, piece, rbw_hz, shot.pulse)
            close = replace(close, noise_dbm=close.noise_dbm + over_db)
            full_dbm = haul.full_scale_dbm(close.setting, close.frequencies_hz, rbw_hz)
            sightings += lobes.sightings(haul, close, _threshold(haul, leg, close, full_dbm)[0])
        haul.sightings += sightings
        if not sightings:
            inside = [found for found in stretches if bands.holds(window, shot.frequencies_hz[found.start])]
            seen = max((_glimpse(shot, found) for found in inside), key=lambda response: response.level_dbm)
            # A short pulse stands higher in a wide bandwidth than its spectral density does.
            _not_seen_again(haul, seen, lobes.SHORT_PULSE_GAIN_DB)
