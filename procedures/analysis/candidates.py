"""From a search's hits to its candidates: one for each oscillation, on however many ports it was met."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from procedures.metrology import detection as det
from procedures.model import bands

from .lobes import PLAIN_BODY, lobe_width_hz
from .plan_log import PlanLog
from .search_log import SearchHit

SWEPT_APART_S = 0.1  # between the moments at which one trace meets two neighbours
ALIKE_DB = 4.0  # one port reads one oscillation alike to within this
APART_LOBES = 2.0  # two pulses that lie nearer are read as one in the measuring bandwidth
ADDS_DB = 10.0  # unless the other is this much weaker


@dataclass(frozen=True)
class Candidate:
    """One signal that the search found, with its hits on every port.

    Measuring it tells whether it is a spur.
    """

    hits: tuple[SearchHit, ...]  # strongest first
    room_hz: float  # to the nearest stronger signal, which would be read in its place
    wanders: bool  # its hits lie further apart than drift explains
    outside: bool = False  # it was seen outside the range, and counts only if it wanders in

    @property
    def frequency_hz(self) -> float:
        return self.hits[0].response.frequency_hz


class _Grouping:
    def __init__(self, log: PlanLog, relative_drift: float, drift_per_s: float) -> None:
        self.log, self.relative_drift, self.drift_per_s = log, relative_drift, drift_per_s
        self.pulsed = (pulse := log.inputs.tube.pulse) is not None
        self.lobe_hz = lobe_width_hz(pulse.width_s, log.plan.measuring_rbw_hz or 0.0) if pulse else 0.0

    def allowed_hz(self, one: SearchHit, other: SearchHit) -> float:
        """How far apart drift and resolution may put two hits of a steady signal."""
        first, second = one.response, other.response
        moved = min(self.drift_per_s * (abs(first.at_s - second.at_s) + SWEPT_APART_S), self.relative_drift)
        allowed_hz = moved * first.frequency_hz + (1 if self.pulsed else 2) * (
            first.error_hz + second.error_hz
        )
        if first.setting.route.receiver.name != second.setting.route.receiver.name:
            allowed_hz += first.frequency_error_hz + second.frequency_error_hz
        return allowed_hz

    @staticmethod
    def on_product(hit: SearchHit) -> bool:
        return hit.beside is not None and hit.beside[1] == 0

    def alike(self, one: SearchHit, other: SearchHit) -> bool:
        return abs(one.response.frequency_hz - other.response.frequency_hz) <= self.lobe_hz / 2

    def true_harmonic(self, hit: SearchHit) -> SearchHit | None:
        """If the hit bears a pulsed harmonic's name wrongly: its namesake that stays in the right place."""
        if not hit.beside:
            return None
        product = hit.beside[0]
        due_hz = product.at_hz(self.log.inputs.fundamental_hz)
        namesakes = [each for each in self.log.hits if each.beside == hit.beside]
        nearest = min(namesakes, key=lambda each: abs(each.response.frequency_hz - due_hz))
        at_hz, error_hz = nearest.response.frequency_hz, nearest.response.error_hz
        agree = sum(abs(each.response.frequency_hz - at_hz) <= error_hz / 4 for each in namesakes)
        if agree < 2 or abs(at_hz - due_hz) > error_hz:
            return None  # the harmonic may wander
        apart_hz = abs(hit.response.frequency_hz - at_hz)
        spread_hz = product.order * max(self.log.carrier_width_hz - PLAIN_BODY * self.lobe_hz, 0.0)
        return nearest if apart_hz > self.allowed_hz(nearest, hit) + spread_hz else None

    def renamed(self, hit: SearchHit) -> SearchHit:
        """A port that shows no pulsed harmonic takes a mode beside it for that. The others know better."""
        if not self.pulsed:
            return hit
        if not hit.beside:
            port = hit.response.setting.route.sampler_channel
            harmonics = filter(None, map(self.true_harmonic, self.log.on_port(port)))
            return next(
                (replace(hit, beside=each.beside) for each in harmonics if self.alike(each, hit)), hit
            )
        moments = {each.response.at_s for each in self.log.hits if each.beside == hit.beside}
        told_apart = any(
            self.alike(each, hit)
            for each in self.log.hits
            if not each.beside and each.response.at_s in moments - {hit.response.at_s}
        )
        return replace(hit, beside=None) if told_apart or self.true_harmonic(hit) else hit

    def jitters(self, group: Sequence[SearchHit], hit: SearchHit) -> bool:
        """Whether they are the scattered tops of one oscillation, whose frequency differs in each pulse."""
        ragged = [each for each in group if each.response.intermittent and not each.beside]
        limit = self.log.plan.depth.limit
        stricter = limit.at(hit.response.frequency_hz) < limit.at(group[0].response.frequency_hz)
        if not ragged or hit.beside or stricter:
            return False
        places_hz = [each.response.frequency_hz for each in ragged]
        reach_hz = max(places_hz) - min(places_hz)
        reach_hz += det.WANDER_HZ if hit.response.intermittent else 2 * APART_LOBES * self.lobe_hz
        return min(abs(at_hz - hit.response.frequency_hz) for at_hz in places_hz) <= reach_hz

    def room_hz(self, group: Sequence[SearchHit], groups: Sequence[Sequence[SearchHit]]) -> float:
        """To the nearest signal that a reading of this one could take in. 0 if it cannot be read alone."""
        room_hz, at_hz = min(each.response.room_hz for each in group), group[0].response.frequency_hz
        if not self.pulsed:
            return room_hz
        others = [(each_hz, 0.0) for each_hz in self.log.inputs.carriers_hz]
        others += [(each[0].response.frequency_hz, each[0].level_db) for each in groups if each is not group]
        for other_hz, level_db in others:
            over_db, apart_hz = level_db - group[0].level_db, abs(other_hz - at_hz)
            if over_db > -ADDS_DB and apart_hz < APART_LOBES * self.lobe_hz:
                return 0.0
            room_hz = min(room_hz, apart_hz) if over_db > -ADDS_DB else room_hz
        return room_hz

    def distance(self, group: Sequence[SearchHit], hit: SearchHit) -> float:
        """Up to 1 for the same steady signal, and up to 2 for the same one if it wanders."""
        first, response = group[0], hit.response
        apart_hz = abs(first.response.frequency_hz - response.frequency_hz)
        allowed_hz = self.allowed_hz(first, hit)
        if first.beside and hit.beside and first.beside[0] == hit.beside[0]:
            offsets_hz = first.beside[1], hit.beside[1]
            if 0 in offsets_hz:
                return 0.0 if offsets_hz == (0, 0) else math.inf
            # Its distance from the carrier or harmonic is known better than its frequency.
            apart_hz = min(apart_hz, abs(offsets_hz[0] - offsets_hz[1]))
            allowed_hz = min(allowed_hz, abs(offsets_hz[0]) / 2)
        if self.pulsed and self.jitters(group, hit):
            return 2.0
        if apart_hz > allowed_hz + det.WANDER_HZ:
            return math.inf
        if any(each.response.at_s == response.at_s for each in group):
            return math.inf  # one trace has told them apart
        if apart_hz <= allowed_hz and self.on_product(first) == self.on_product(hit):
            return apart_hz / allowed_hz
        may_wander = self.pulsed or any(each.response.width_hz for each in (*group, hit))
        port = response.setting.route.sampler_channel
        own = [each for each in group if each.response.setting.route.sampler_channel == port]
        if not may_wander or self.on_product(first) or self.on_product(hit):
            return math.inf
        return 2.0 if all(abs(each.level_db - hit.level_db) <= ALIKE_DB for each in own) else math.inf


def _reach(log: PlanLog, group: Sequence[SearchHit], relative_drift: float) -> bands.Band:
    """Where a signal may lie, against the range: a harmonic moves with that, and a line may wander."""
    response, beside = group[0].response, group[0].beside
    at_hz = response.frequency_hz
    reach_hz = relative_drift * at_hz + 2 * response.frequency_error_hz
    if beside and beside[1] == 0:
        reach_hz += abs(at_hz - beside[0].at_hz(log.inputs.fundamental_hz))
    elif any(each.response.width_hz for each in group):
        reach_hz += det.WANDER_HZ
    return bands.around(at_hz, reach_hz)


def candidates_of(log: PlanLog, relative_drift: float, drift_per_s: float) -> tuple[Candidate, ...]:
    """Group the log's hits by signal. Those that need not be searched for go to its rejected."""
    grouping = _Grouping(log, relative_drift, drift_per_s)
    groups: list[list[SearchHit]] = []
    wandering: set[int] = set()
    for hit in sorted(map(grouping.renamed, log.hits), key=lambda hit: -hit.level_db):
        distance, place = min(
            ((grouping.distance(each, hit), place) for place, each in enumerate(groups)),
            default=(math.inf, 0),
        )
        if distance <= 2:
            groups[place].append(hit)
            wandering |= {place} if distance > 1 else set()
        else:
            groups.append([hit])
    candidates = []
    for place, group in enumerate(groups):
        response = group[0].response
        at_hz = response.frequency_hz
        near = _reach(log, group, relative_drift)
        # One sweep does not show whether a CW line wanders, so one just outside is measured to see.
        outside = not log.plan.takes_in(near)
        watched = not (grouping.pulsed or group[0].beside or response.setting.route.receiver.by_hand)
        if not outside or (watched and log.plan.takes_in(bands.around(at_hz, det.WANDER_HZ))):
            candidates.append(
                Candidate(tuple(group), grouping.room_hz(group, groups), place in wandering, outside)
            )
        else:
            log.out_of_range(group[0])
    return tuple(sorted(candidates, key=lambda candidate: candidate.frequency_hz))
