"""What a finished search has proven: the stretches that it leaves unjudged, and the findings on them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from procedures.messages import band, db, hz, say
from procedures.metrology import detection as det
from procedures.metrology import proof
from procedures.model import bands
from procedures.model.bands import Band
from procedures.planning import gaps
from procedures.planning.grid import OVERSHOOT, unswept_hz
from procedures.planning.sensitivity import CLEAR_DB
from procedures.records import Finding, Mask, Modulation, Rejected, Spur, Unjudged

from . import lobes
from .plan_log import Cover, PlanLog, Shortfall
from .search_log import SURPLUS_DB, Product, unmeasured

OVER_SIGNAL_DB = (
    3.0  # a spur this much stronger than the signal that it lies under would be read in its place
)
DRIFT_BEYOND = 0.3  # of the drift between the first and the last reading: the carrier may have gone on
SKIRT_CELLS = 3.0  # the second look cannot tell a spur from a stronger line within so many bandwidths


@dataclass(frozen=True)
class Signal:
    """Something that was seen, and may hide others: the carrier, a spur, or an ambient signal."""

    frequency_hz: float
    level_db: float
    width_hz: float
    cause: Mask | None  # None if it is over its limit whenever what it hides is


def signal_of(log: PlanLog, spur: Spur, width_hz: float) -> Signal:
    lenient = spur.limit_db is None or spur.limit_db > log.plan.depth.limit.at(spur.frequency_hz)
    return Signal(spur.frequency_hz, spur.level_db, width_hz, "spur" if lenient else None)


def _about(
    log: PlanLog, centre: Band, at_hz: np.ndarray, offsets_hz: np.ndarray, bounds_db: np.ndarray, cause: Mask
) -> list[Unjudged]:
    return proof.about_signal(centre, offsets_hz, bounds_db, log.plan.depth.limit.along(at_hz), cause)


def _about_products(log: PlanLog, carrier: Band) -> list[Unjudged]:
    """CW: what the close-in search left about each carrier and harmonic."""
    covers: dict[tuple[Product, Mask], list[Cover]] = defaultdict(list)
    for cover in log.covers:
        if cover.about:
            covers[cover.about[0], cover.cause].append(cover)
    stretches = []
    for (product, cause), own in covers.items():
        middles_hz = [each.about[1] for each in own if each.about]
        centre = (min(product.at_hz(carrier[0]), *middles_hz), max(product.at_hz(carrier[1]), *middles_hz))
        at_hz, bounds_db = (
            np.concatenate(each) for each in zip(*((c.frequencies_hz, c.bounds_db) for c in own), strict=True)
        )
        offsets_hz = np.concatenate(
            [each.frequencies_hz - hz for each, hz in zip(own, middles_hz, strict=True)]
        )
        wide = [hit.response for hit in log.hits if hit.beside == (product, 0.0) and hit.response.width_hz]
        if wide:  # its whole power is known better than a narrow trace shows it
            bounds_db = np.minimum(bounds_db, max(map(log.whole_db, wide)) + OVER_SIGNAL_DB)
        mixers = any(
            each.cause == "receiver" and bands.holds(centre, each.frequency_hz) for each in log.rejected
        )
        stretches += _about(log, centre, at_hz, offsets_hz, bounds_db, "receiver" if mixers else cause)
    return stretches


def _under_lobes(log: PlanLog, signals: Sequence[Signal], drift: float) -> list[Unjudged]:
    """Pulses: what each signal's spectrum covers. What none of them explains stands against a pass."""
    pulse = log.inputs.tube.pulse
    if pulse is None or not log.covers:
        return []
    at_hz = np.concatenate([each.frequencies_hz for each in log.covers])
    bounds_db = np.concatenate([each.bounds_db for each in log.covers])
    lobe_hz = lobes.lobe_width_hz(pulse.width_s, log.plan.measuring_rbw_hz or 0.0)
    reach_db = np.full((len(signals) + 1, len(at_hz)), -np.inf)
    for row, each in zip(reach_db, signals, strict=False):
        width_hz = max(each.width_hz, lobes.PLAIN_BODY * lobe_hz)
        beyond_hz = (
            abs(at_hz - each.frequency_hz)
            - width_hz / 2
            - drift * at_hz
            - 4 * lobe_hz
            - det.WANDER_HZ * (each.cause is None)
            - log.carrier_width_hz * each.frequency_hz / log.inputs.fundamental_hz
        )
        row[:] = each.level_db + 20 * np.log10(
            width_hz / (math.pi * np.maximum(beyond_hz, width_hz / math.pi))
        )
    # No pulse has lobes as high as `reach_db` far out, so the nearest signal that can explain a point has it.
    apart_hz = abs(at_hz - np.array([*(each.frequency_hz for each in signals), math.inf])[:, None])
    can = bounds_db - 2 * lobes.HIDES_DB <= reach_db
    owner = np.where(can.any(axis=0), np.where(can, apart_hz, np.inf).argmin(axis=0), reach_db.argmax(axis=0))
    # The level of the trace itself, on one channel, may be a part of a spur that is over the limit.
    shown_db = bounds_db - 2 * lobes.HIDES_DB
    odd = (shown_db > reach_db.max(axis=0) + lobes.BOUND_SLACK_DB) & (
        shown_db > log.plan.depth.limit.along(at_hz)
    )
    odd &= np.any([(at_hz >= low_hz) & (at_hz <= high_hz) for low_hz, high_hz in log.plan.bands_hz], axis=0)
    if odd.any():
        top = int(np.where(odd, bounds_db, -np.inf).argmax())
        log.findings.append(unmeasured(float(at_hz[top]), float(bounds_db[top]) - lobes.HIDES_DB))
    stretches = []
    for place, each in enumerate(signals):
        own = (owner == place) & (bounds_db - 3 * lobes.HIDES_DB <= reach_db[place])
        offsets_hz = at_hz[own] - each.frequency_hz
        if own.any() and np.ptp(offsets_hz) > 2 * (each.width_hz + 4 * lobe_hz):
            message = say(
                "Side lobes of the signal at {frequency}, in {band}.",
                frequency=hz(each.frequency_hz),
                band=band(float(at_hz[own].min()), float(at_hz[own].max())),
            )
            beside = np.where(abs(offsets_hz) > each.width_hz / 2 + 3 * lobe_hz, bounds_db[own], -np.inf)
            level_db = float(beside.max()) - lobes.HIDES_DB
            log.rejected.append(Rejected(float(at_hz[own][beside.argmax()]), level_db, "side-lobe", message))
        if each.cause:
            centre = bands.around(each.frequency_hz, drift * each.frequency_hz + lobe_hz / 2)
            hidden_db = np.minimum(bounds_db[own], each.level_db + OVER_SIGNAL_DB)
            stretches += _about(
                log,
                centre,
                at_hz[own],
                offsets_hz,
                hidden_db,
                "ambient" if each.cause == "ambient" else "side-lobes",
            )
    return stretches


def _beside_lines(log: PlanLog, signals: Sequence[Signal], drift: float) -> list[Unjudged]:
    """What a line hides that is allowed to be over the limit beside it, and had no close-in search."""
    searched_hz = [each.about[1] for each in log.covers if each.about]
    stretches = []
    for each in signals:
        at_hz = each.frequency_hz
        segments = [s for s in log.plan.second if bands.holds(s.band_hz, at_hz)] or log.plan.segments_at(
            at_hz
        )
        by_meter = [
            shape for s in segments if not s.route.receiver.abilities and (shape := s.route.shape("bandpass"))
        ]
        over_db = each.level_db + OVER_SIGNAL_DB - log.plan.depth.limit.at(at_hz)
        near_hz = drift * at_hz + each.width_hz + det.CLOSEST_HZ
        if (
            each.cause in (None, "carrier")
            or over_db <= 0
            or any(abs(at_hz - hz) <= near_hz for hz in searched_hz)
        ):
            continue
        if by_meter:
            reach_hz = max(
                shape.offset_for(over_db) + shape.step_hz + shape.centre_error_hz for shape in by_meter
            )
        elif log.inputs.tube.pulse:
            continue
        else:
            reach_hz = SKIRT_CELLS * max((s.rbw_hz for s in segments), default=0.0)
        stretch, cause = bands.around(at_hz, reach_hz + near_hz), each.cause or "spur"
        stretches.append(
            Unjudged(
                stretch,
                float(math.ceil(each.level_db + OVER_SIGNAL_DB)),
                cause,
                proof.reason_for(cause, at_hz),
            )
        )
    return stretches


def _at_carriers(log: PlanLog, carrier: Band) -> list[Unjudged]:
    """What was never swept about the carriers: left out by the specification, or beyond the bench."""
    tube, plan = log.inputs.tube, log.plan
    stretches = []
    for product in (each for each in log.products if each.order == 1):
        at_hz = product.at_hz(sum(carrier) / 2)
        hole_hz = unswept_hz(tube, plan.exclusion_hz)
        if tube.pulse:
            swept = any(
                bands.holds(each.band_hz, product.at_hz(log.inputs.fundamental_hz)) for each in plan.segments
            )
            by_meter = not any(each.route.receiver.abilities for each in plan.segments_at(at_hz))
            hole_hz = max(hole_hz, plan.exclusion_hz * by_meter)
        else:
            swept = any(each.about and each.about[0] == product for each in log.covers)
        if not swept or (tube.exclusion_hz and not tube.pulse):
            half_hz = hole_hz if not swept else tube.exclusion_hz or 0.0
            cause: Mask = "excluded" if (tube.exclusion_hz or 0.0) >= half_hz else "carrier"
            stretch = (product.at_hz(carrier[0]) - half_hz, product.at_hz(carrier[1]) + half_hz)
            stretches.append(Unjudged(stretch, None, cause, proof.reason_for(cause, at_hz)))
    return stretches


def _merged(shortfalls: Sequence[Shortfall]) -> list[tuple[Band, float]]:
    return proof.by_band((each.band_hz, each.reached_db) for each in shortfalls)


def _short_of_depth(log: PlanLog) -> tuple[list[Unjudged], list[Finding]]:
    """Where noise kept the first look from the sensitivity, or the second from the limit."""
    benchs = [each for each in log.shortfalls if not each.tubes_own]
    findings = [
        finding
        for required_db in sorted({each.required_db for each in benchs})
        for finding in gaps.sensitivity_shortfalls(
            required_db,
            [(each.band_hz, each.reached_db) for each in benchs if each.required_db == required_db],
        )
    ]
    own = [each for each in log.shortfalls if each.tubes_own]
    harmless = [each for each in own if each.reached_db <= each.limit_db - CLEAR_DB]
    findings += [proof.noise_finding(*each, blocks=False) for each in _merged(harmless)]
    noisy = [each for each in (*own, *log.unproven) if each.tubes_own and each not in harmless]
    findings += [proof.noise_finding(*each, blocks=True) for each in _merged(noisy)]
    noise = say("The tube's own noise covers it.")
    stretches = [
        Unjudged(where, round(level_db, 1), "tube-noise", noise) for where, level_db in _merged(noisy)
    ]
    planned = [(each.start_hz or 0.0, each.stop_hz or 0.0) for each in (*findings, *log.plan.findings)]
    deaf = say("The receiver's noise covers it.")
    for where, level_db in _merged([each for each in log.unproven if not each.tubes_own]):
        stretches.append(Unjudged(where, round(level_db, 1), "receiver", deaf))
        if bands.subtract([where], planned):
            message = say(
                "In {band} a spur of up to {level} could have gone unseen, which is over the limit.",
                band=band(*where),
                level=db(level_db),
            )
            findings.append(Finding("2.3.4", "gap", message, *where))
    attenuated = say("This near to the carrier the receiver must be attenuated, and its noise covers it.")
    stretches += [
        Unjudged(where, float(math.ceil(level_db)), "receiver", attenuated)
        for where, level_db in _merged(log.by_carrier)
    ]
    wide = say("Only a narrow line stands out of the noise here. One that is up to 1 MHz wide could hide.")
    for cause, tubes_own in (("tube-noise", True), ("receiver", False)):
        for where, level_db in _merged([each for each in log.too_wide if each.tubes_own == tubes_own]):
            stretches.append(
                Unjudged(
                    where,
                    float(math.ceil(level_db)),
                    "tube-noise" if cause == "tube-noise" else "receiver",
                    wide,
                )
            )
    return stretches, findings


def prove(
    log: PlanLog, signals: Sequence[Signal], first_hz: float, last_hz: float
) -> tuple[tuple[Unjudged, ...], list[Finding]]:
    """The stretches in which a spur over its limit could have gone unseen, and the findings on the depth.

    The fundamental was read at `first_hz` before the search, and at `last_hz` after it.
    """
    beyond_hz = last_hz + DRIFT_BEYOND * (last_hz - first_hz)
    carrier = (min(first_hz, beyond_hz), max(first_hz, beyond_hz))
    drift = (carrier[1] - carrier[0]) / first_hz
    stretches, findings = _short_of_depth(log)
    stretches += [
        Unjudged((each.start_hz or 0.0, each.stop_hz or 0.0), None, "receiver", each.message)
        for each in log.plan.findings
        if each.status == "gap" and "is not covered" in each.message.template
    ]
    stretches += _about_products(log, carrier) + _under_lobes(log, signals, drift)
    stretches += _beside_lines(log, signals, drift) + _at_carriers(log, carrier)
    # The range's ends are multiples of the carrier, which drifts and is read with an error.
    slack = drift + OVERSHOOT
    within = bands.merge(
        (low_hz * (1 - slack), high_hz * (1 + slack)) for low_hz, high_hz in log.plan.bands_hz
    )
    return proof.joined(stretches, within), findings


def modulation_of(log: PlanLog, fundamental_hz: float) -> tuple[Modulation, ...]:
    """The sidebands about each carrier and harmonic that reach the sensitivity, or nearly."""
    found = []
    for product, lines in sorted(log.sidebands.items(), key=lambda pair: pair[0].at_hz(fundamental_hz)):
        about_hz, pairs = product.at_hz(fundamental_hz), []
        lines = sorted(lines, key=lambda line: line[1])
        offsets_hz = np.array([offset_hz for _, offset_hz, _ in lines])
        # One pair reads a little apart on its two sides, and in each channel.
        apart = np.flatnonzero(np.diff(offsets_hz) > det.CLOSEST_HZ / 5) + 1
        for group in np.split(np.arange(len(lines)), apart):
            by_port = {lines[i][0]: lines[i][2] for i in sorted(group, key=lambda i: lines[i][2])}
            level_db = 10 * math.log10(sum(10 ** (each_db / 10) for each_db in by_port.values()))
            if level_db >= log.plan.depth.sensitivity.at(about_hz) - SURPLUS_DB:
                pairs.append((round(float(offsets_hz[group].mean()), -2), round(level_db, 1)))
        if pairs:
            found.append(Modulation(about_hz, product.name, *map(tuple, zip(*pairs, strict=True))))
    return tuple(found)
