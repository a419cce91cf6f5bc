"""A pass needs proof: what could have gone unseen, and what that means for the verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from drivers.roles import Floats
from procedures.messages import Message, band, db, hz, say
from procedures.model import bands
from procedures.model.bands import Band
from procedures.records import Finding, Mask, Unjudged

STEP_DB = 20.0  # the skirts of a signal are stated in steps of this much
NARROWER = 0.6  # a step is stated by itself only if it takes in less than this much of the one around it
SHORTEST_STEP_HZ = 50e3
ANY_LEVEL_DB = -6.0  # a spur as strong as this could be taken for the carrier itself


def reason_for(cause: Mask, about_hz: float) -> Message:
    """Why the surroundings of the signal at this frequency are left unjudged."""
    at = hz(about_hz)
    if cause == "carrier":
        return say("The carrier's own line and noise cover it.")
    if cause == "excluded":
        return say("The tube's specification leaves it out.")
    if cause == "side-lobes":
        return say("The spectrum of the pulse at {frequency} covers it.", frequency=at)
    if cause == "modulation":
        return say("Sidebands of the signal at {frequency} cover parts of it.", frequency=at)
    if cause == "ambient":
        return say("A signal at {frequency} that is there with the tube off covers it.", frequency=at)
    if cause == "receiver":
        return say("The receiver's own product at {frequency} covers it.", frequency=at)
    return say("The signal at {frequency} covers it.", frequency=at)


def about_signal(
    centre: Band, offsets_hz: Floats, bounds_db: Floats, limits_db: Floats, cause: Mask
) -> list[Unjudged]:
    """The stretches about a signal in which a spur over its limit could hide, each inside the one before.

    The signal has lain anywhere in `centre`. `bounds_db` is what could hide at each offset from it.
    """
    over = bounds_db > limits_db
    offsets_hz, bounds_db = offsets_hz[over], bounds_db[over]
    reason, stretches = reason_for(cause, sum(centre) / 2), []
    level_db = float(limits_db[over].min(initial=math.inf))
    while len(bounds_db):
        low_hz, high_hz = min(float(offsets_hz.min()), 0.0), max(float(offsets_hz.max()), 0.0)
        inner = np.ones(len(bounds_db), dtype=bool)
        while inner.any() and (
            np.ptp(offsets_hz[inner]) + centre[1] - centre[0]
            >= NARROWER * (high_hz - low_hz + centre[1] - centre[0])
            or high_hz - low_hz <= 2 * SHORTEST_STEP_HZ
            or inner.all()
        ):
            level_db += STEP_DB
            inner = bounds_db > level_db
        highest_db = math.ceil(float(bounds_db[~inner].max()))
        stated_db = None if highest_db > ANY_LEVEL_DB else float(highest_db)
        stretches.append(Unjudged((centre[0] + low_hz, centre[1] + high_hz), stated_db, cause, reason))
        if stated_db is None:
            break
        offsets_hz, bounds_db = offsets_hz[inner], bounds_db[inner]
    return stretches


def _height_db(stretch: Unjudged) -> float:
    return math.inf if stretch.level_db is None else stretch.level_db


def joined(stretches: Iterable[Unjudged], within: Sequence[Band]) -> tuple[Unjudged, ...]:
    """The stretches inside the range, by frequency, with none that another one says already."""
    clipped = [
        replace(each, band_hz=part)
        for each in stretches
        for whole in within
        if (part := bands.overlap(each.band_hz, whole))
    ]
    kept: list[Unjudged] = []
    for each in sorted(clipped, key=lambda each: (-_height_db(each), each.band_hz[0] - each.band_hz[1])):
        if not any(
            other.band_hz[0] <= each.band_hz[0] and each.band_hz[1] <= other.band_hz[1] for other in kept
        ):
            kept.append(each)
    return tuple(sorted(kept, key=lambda each: each.band_hz))


def by_band(levels: Iterable[tuple[Band, float]]) -> list[tuple[Band, float]]:
    """Bands that touch as one, with the highest of their levels."""
    merged: list[tuple[Band, float]] = []
    for (start_hz, stop_hz), level_db in sorted(levels):
        if merged and start_hz <= merged[-1][0][1]:
            (start_hz, before_hz), before_db = merged.pop()
            stop_hz, level_db = max(stop_hz, before_hz), max(level_db, before_db)
        merged.append(((start_hz, stop_hz), level_db))
    return merged


def ambient_finding(at_hz: float, level_db: float, hidden_db: float, blocks: bool) -> Finding:
    """Clause 1.6, for a signal that is there with the tube off. It `blocks` a pass, or is a note."""
    values = {"frequency": hz(at_hz), "level": db(level_db), "hidden": db(hidden_db)}
    if blocks:
        message = say(
            "An ambient signal at {frequency} reads like a spur of {level}, "
            "and could hide one of up to {hidden}. Improve the shielding.",
            **values,
        )
    else:
        message = say(
            "An ambient signal at {frequency} reads like a spur of {level}. "
            "It could hide one of up to {hidden}, which is well under the limit.",
            **values,
        )
    return Finding("1.6", "gap" if blocks else "note", message, at_hz, at_hz)


def noise_finding(where: Band, reached_db: float, blocks: bool) -> Finding:
    """For a band in which the tube's own noise, or the spread of its spectrum, keeps the search from the
    sensitivity.
    """
    values = {"band": band(*where), "reached": db(reached_db)}
    if blocks:
        message = say(
            "In {band} the tube's own noise hides spurs of up to {reached}. "
            "A longer longest_search lets the search go narrower.",
            **values,
        )
    else:
        message = say(
            "In {band} the tube's own noise or chirp keeps the sensitivity to {reached}, "
            "which is well under the limit.",
            **values,
        )
    return Finding("2.2.4", "gap" if blocks else "note", message, *where)
