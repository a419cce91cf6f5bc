"""The log of a search that follows a plan: what it has seen, and what it could not have."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.messages import say
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import SamplerChannel
from procedures.planning.plan import Plan
from procedures.planning.segments import Segment
from procedures.records import Covered, Mask, Rejected

from .lobes import PLAIN_BODY
from .search_log import SURPLUS_DB, Product, SearchHit, SearchLog, unmeasured
from .trace import Acquisition

SAME_LINE_DB = 2.0  # one line reads alike in two bandwidths to within this
NOISE_AMPLITUDES = 3  # noise adds more than so many times its rms to a line once in 8,000 sweeps
SKIRT_WIDENING = 1.3  # a real filter's skirts are wider than a Gaussian's
MAY_BE_OVER_DB = 3.0  # a glimpse this far under the limit may still be of a spur that is over it
PIECES_WIDTHS = 2.0  # a narrow bandwidth shows pieces of a wide line out to so many of its widths
PIECES_DB = 15.0  # and up to this much over its mean in that bandwidth
HIGHEST_SUM = 3  # of two tones


@dataclass(frozen=True, eq=False)
class Cover:
    """What a strong signal's own spectrum covers on one port: the strongest spur that could hide under it."""

    frequencies_hz: Floats
    bounds_db: Floats  # of a whole spur, as if the other channels had as much of it
    port: SamplerChannel
    cause: Mask
    about: tuple[Product, float] | None = None  # CW: the signal, and where it then was


@dataclass(frozen=True)
class Shortfall:
    """A stretch in which a look did not go as deep as it had to."""

    band_hz: Band
    reached_db: float
    required_db: float
    limit_db: float
    tubes_own: bool  # the tube's noise is the cause, and not the bench


def products_of(plan: Plan) -> list[Product]:
    """The carriers and harmonics in or beside what the plan searches."""
    inputs = plan.inputs
    shifts_hz = [at_hz - inputs.fundamental_hz for at_hz in inputs.carriers_hz]
    found = []
    for order in range(1, round(plan.range_hz[1] / inputs.fundamental_hz) + 1):
        for tones in itertools.combinations_with_replacement(range(len(shifts_hz)), order):
            names = ["f0"] if len(shifts_hz) == 1 else ["f1", "f2"]
            counts = [(tones.count(tone), name) for tone, name in enumerate(names) if tone in tones]
            name = " + ".join(f"{count}·{name}" if count > 1 else name for count, name in counts)
            if len(counts) == 1 or order <= HIGHEST_SUM:
                found.append(Product(order, sum(shifts_hz[tone] for tone in tones), name))
    reach_hz = det.close_in_hz(inputs.tube)
    return [
        each
        for each in found
        if any(
            bands.overlap(whole, bands.around(each.at_hz(inputs.fundamental_hz), reach_hz))
            for whole in plan.bands_hz
        )
    ]


class PlanLog(SearchLog):
    """The log of a search that follows a plan."""

    def __init__(self, plan: Plan, carrier_width_hz: float = 0.0) -> None:
        super().__init__(plan.inputs, range_hz=plan.range_hz, exclusion_hz=plan.exclusion_hz)
        self.plan = plan
        pulse = plan.inputs.tube.pulse
        self.carrier_width_hz = max(carrier_width_hz, PLAIN_BODY / pulse.width_s if pulse else 0.0)
        self.products = products_of(plan)
        self.shortfalls: list[Shortfall] = []  # of the first look, against the sensitivity
        self.unproven: list[Shortfall] = []  # of the second, against the limit
        self.by_carrier: list[
            Shortfall
        ] = []  # the same among the carrier's lobes, which no filter can pass by
        self.too_wide: list[Shortfall] = []  # where only a wide line could have gone unseen
        self.covers: list[Cover] = []
        self.unread: list[SearchHit] = []  # seen, and not found again
        self.sidebands: dict[Product, list[tuple[SamplerChannel, float, float]]] = defaultdict(list)
        # How far about each product the first and the second look left something for the close-in search.
        self.left_hz: dict[tuple[Product, SamplerChannel], list[float]] = defaultdict(lambda: [0.0, 0.0])
        self.widths_hz: dict[Product, float] = {}  # as the close-in search has seen them
        self.fewest_looks = math.inf  # that a spur which comes and goes has had anywhere
        self.fewest_sweeps = math.inf  # that they came in: one sweep's pulses may all miss a burst
        self.drift_followed = True  # the harmonics were looked for again if the carrier had moved far
        self.spare_s = plan.inputs.layout.detection.longest_search_s - plan.time_s

    def aim_db(self, segment: Segment, frequencies_hz: Floats) -> Floats:
        """How deep the segment is to be searched at the points of a trace."""
        depth = self.plan.depth
        if segment.reduced:
            return np.full(len(frequencies_hz), segment.sensitivity_db)
        return (depth.limit if segment.second else depth.sensitivity).at_points(
            frequencies_hz, segment.band_hz
        )

    def nearest_to(self, product: Product, offsets_hz: Floats) -> np.ndarray:
        """Which of these offsets from a product lie no nearer to another, as those of two tones may."""
        apart_hz = [each.shift_hz - product.shift_hz for each in self.products if each.order == product.order]
        return np.asarray(
            np.all([abs(offsets_hz) <= abs(offsets_hz - each_hz) for each_hz in apart_hz], axis=0)
        )

    def whole_db(self, response: Response) -> float:
        """Its level as a spur, if every other channel has as much of it."""
        return self.level_db(response) + 10 * math.log10(response.setting.route.channels)

    def may_be_over(self, seen: Response) -> bool:
        """Whether it may be a part of a spur that is over the limit there."""
        near = bands.around(seen.frequency_hz, seen.error_hz)
        return self.whole_db(seen) > self.plan.depth.limit.lowest(near) - MAY_BE_OVER_DB

    def on_port(self, port: SamplerChannel) -> list[SearchHit]:
        """All that has been seen on this port, read or not."""
        return [
            each for each in (*self.hits, *self.unread) if each.response.setting.route.sampler_channel == port
        ]

    def explains(
        self, acquisition: Acquisition, index: int, drift_per_s: float, more: Sequence[SearchHit] = ()
    ) -> bool:
        """CW: whether the lines known on its port, and any `more`, account for this point of a trace."""
        at_hz, rbw_hz = float(acquisition.frequencies_hz[index]), acquisition.rbw_hz
        full_dbm = float(self.full_scale_dbm(acquisition.setting, np.array([at_hz]), rbw_hz)[0])
        amplitude = NOISE_AMPLITUDES * 10 ** ((acquisition.noise_dbm[index] - full_dbm) / 20)
        for hit in (*self.on_port(acquisition.setting.route.sampler_channel), *more):
            known = hit.response
            slack_hz = (
                drift_per_s * at_hz * abs(acquisition.at_s - known.at_s) + known.error_hz + acquisition.bin_hz
            )
            if known.width_hz:
                slack_hz += max(det.WANDER_HZ if hit.beside is None else 0.0, 3 * known.width_hz)
            cells = max(abs(at_hz - known.frequency_hz) - slack_hz, 0.0) / (SKIRT_WIDENING * rbw_hz)
            if cells < det.CW_CLEARANCE_RBWS:
                amplitude += 10 ** ((hit.level_db + SAME_LINE_DB * (1 + known.unsteady)) / 20) * 2 ** (
                    -2 * cells**2
                )
        return bool(acquisition.levels_dbm[index] - full_dbm <= 20 * math.log10(amplitude))

    def under_wide_lines(self, acquisition: Acquisition) -> np.ndarray:
        """CW: the points of a trace that are pieces of a wide spur whose power has been summed."""
        at_hz, under = acquisition.frequencies_hz, np.zeros(len(acquisition.levels_dbm), dtype=bool)
        levels_db = acquisition.levels_dbm - self.full_scale_dbm(
            acquisition.setting, at_hz, acquisition.rbw_hz
        )
        for hit in self.on_port(acquisition.setting.route.sampler_channel):
            if hit.response.summed:
                width_hz = hit.response.width_hz
                near = abs(at_hz - hit.response.frequency_hz) <= PIECES_WIDTHS * width_hz
                piece_db = min(10 * math.log10(acquisition.rbw_hz / width_hz) + PIECES_DB, SAME_LINE_DB)
                under |= near & (levels_db <= hit.level_db + piece_db)
        return under

    def not_seen_again(self, seen: Response, real: bool) -> None:
        """Give up on a response. If it was `real`, too strong for noise, it may stand against a pass."""
        level_db, route = self.level_db(seen), seen.setting.route.name
        if real:
            self.unread.append(SearchHit(seen, level_db))
        if real and self.may_be_over(seen):
            self.findings.append(unmeasured(seen.frequency_hz, level_db))
            return
        message = say("Not there when measured again.")
        if real:
            message = say("Seen once, well under the limit, and not there when measured again.")
        self.rejected.append(Rejected(seen.frequency_hz, level_db, "noise", message, route))

    def out_of_range(self, hit: SearchHit) -> None:
        """Reject a signal that lies beyond all that must be searched."""
        seen, message = hit.response, say("Outside the range of clause 1.4.")
        self.rejected.append(
            Rejected(seen.frequency_hz, hit.level_db, "out-of-range", message, seen.setting.route.name)
        )

    def cover(
        self, segment: Segment, stretch: Band, rbw_hz: float, reached_db: float, tubes_own: bool = False
    ) -> None:
        """Record a stretch as searched, in this bandwidth and to this depth."""
        depth = self.plan.depth
        for start_hz, stop_hz in filter(None, (bands.overlap(stretch, each) for each in self.plan.bands_hz)):
            inside = (math.nextafter(start_hz, math.inf), math.nextafter(stop_hz, 0.0))
            limit_db, required_db = depth.limit.lowest(inside), depth.sensitivity.lowest(inside)
            short = Shortfall((start_hz, stop_hz), reached_db, required_db, limit_db, tubes_own)
            if segment.second and segment.skirt:
                self.by_carrier += [] if reached_db <= limit_db else [short]
            elif segment.second:
                self.unproven += [] if reached_db <= limit_db else [short]
            elif not segment.skirt:
                aim_db = segment.sensitivity_db if segment.reduced else required_db
                self.shortfalls += [] if reached_db <= aim_db else [short]
                self._add_covered(segment, (start_hz, stop_hz), rbw_hz, max(reached_db, aim_db - SURPLUS_DB))

    def _add_covered(self, segment: Segment, stretch: Band, rbw_hz: float, reached_db: float) -> None:
        (start_hz, stop_hz), route = stretch, segment.route
        last = self.covered[-1] if self.covered else None
        joins = last and (last.route, last.rbw_hz, last.stop_hz) == (route.name, rbw_hz, start_hz)
        if last and joins and abs(last.sensitivity_db - reached_db) <= SURPLUS_DB:
            start_hz, reached_db = self.covered.pop().start_hz, max(reached_db, last.sensitivity_db)
        self.covered.append(
            Covered(start_hz, stop_hz, round(reached_db, 2), route.name, route.channel, rbw_hz)
        )
