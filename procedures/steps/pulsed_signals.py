"""Pulses: the main lobes in a trace, and what each is: the carrier, a harmonic, modulation or a spur."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.analysis import lobes
from procedures.analysis.lines import MIRROR_DB
from procedures.analysis.lobes import Top
from procedures.analysis.plan_log import SAME_LINE_DB, Cover, PlanLog
from procedures.analysis.search_log import Product, SearchHit
from procedures.analysis.thresholds import Thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.bench import Bench
from procedures.control.following import LONG_DWELL, LOST_DB
from procedures.control.reading import is_ragged, measuring_rbw_hz
from procedures.metrology import detection as det
from procedures.model.layout import Setting
from procedures.model.tube import Pulse

from .confirm import product_window

FINE_DWELL = 3  # pulses in each bandwidth at least, so that lobes are met near their tops
CARRIER_DB = -15.0  # a top in the carrier's place that is this high is the carrier
RIVAL_DB = 15.0  # of two tops in a harmonic's place that differ by no more, the nearer one is the harmonic
JITTER_LOBES = 1.8  # two like tops that lie nearer have no null between them
NARROWEST_HARMONIC = 0.5  # of the width of the carrier's spectrum, since it has n times the chirp
CROWDED_DB = 11.0  # a plain pulse stands this far over its own lobes, so higher ones are another signal's
STATED_SLACK_DB = 4.0  # by hand: how far real lobes may lie over those of the stated pulse


def _as_top(hit: SearchHit) -> Top:
    return Top(0, hit.response.frequency_hz, hit.level_db, hit.width_hz or hit.response.error_hz)


class PulsedSignals:
    """What is known of the signals on one setting's port. New ones go to the search's log."""

    def __init__(self, bench: Bench, log: PlanLog, setting: Setting, pulse: Pulse) -> None:
        self.bench, self.log, self.setting, self.pulse = bench, log, setting, pulse
        self.route, self.fine_hz = setting.route, measuring_rbw_hz(log.plan, setting)
        self.lobe_hz = lobes.lobe_width_hz(pulse.width_s, self.fine_hz)

    @property
    def hits(self) -> list[SearchHit]:
        return self.log.on_port(self.route.sampler_channel)

    def _place_hz(self, product: Product) -> float:
        return sum(product_window(self.bench, self.log, product, self.setting)) / 2

    def known(self) -> list[Top]:
        """The carriers, and all that has been seen on this port, where they are by now."""
        carriers_hz = [self._place_hz(each) for each in self.log.products if each.order == 1]
        tops = [
            Top(0, each_hz, 0.0, self.log.carrier_width_hz)
            for each_hz in carriers_hz or self.log.inputs.carriers_hz
        ]
        last = self.bench.carrier.last
        for hit in self.hits:
            tops.append(_as_top(hit))
            if hit.beside and last and last.at_s > hit.response.at_s:  # it has moved with the carrier
                tops[-1] = replace(tops[-1], frequency_hz=self._place_hz(hit.beside[0]))
        return tops

    def _is_product(self, product: Product, top: Top, tops: Sequence[Top]) -> bool:
        low_hz, high_hz = product_window(self.bench, self.log, product, self.setting)
        wander_hz = product.order * self.bench.carrier.wander_hz
        body_hz = self.log.carrier_width_hz - self.bench.carrier.wander_hz
        there = [
            each
            for each in tops
            if low_hz - each.width_hz / 2 <= each.frequency_hz <= high_hz + each.width_hz / 2
            and (wander_hz or each.width_hz >= NARROWEST_HARMONIC * (body_hz - self.lobe_hz))
        ]
        if top not in there:
            return False
        if product.order == 1:  # one that wanders shows as several tops
            strong = top.level_db + 10 * math.log10(self.route.channels) > CARRIER_DB
            return (top is there[0] and strong) or wander_hz > self.lobe_hz / 2
        # A trace about a neighbour may leave the harmonic itself out.
        known = [_as_top(hit) for hit in self.hits if hit.beside == (product, 0.0)]
        rivals = (each for each in there if each.level_db >= there[0].level_db - RIVAL_DB)
        nearest = min(rivals, key=lambda each: abs(2 * each.frequency_hz - low_hz - high_hz))
        own = [] if any(nearest.level_db < each.level_db - LOST_DB for each in known) else [nearest]
        if any(abs(top.frequency_hz - each.frequency_hz) <= wander_hz for each in (*own, *known)):
            return True
        # It has n times the carrier's jitter from pulse to pulse, which may break its main lobe in two.
        beside = abs(top.frequency_hz - nearest.frequency_hz) * self.pulse.width_s < JITTER_LOBES
        return bool(own and beside and abs(top.level_db - nearest.level_db) < lobes.HIDES_DB)

    def product_of(self, top: Top, tops: Sequence[Top]) -> Product | None:
        """The carrier or harmonic that one of a trace's tops is."""
        return next((each for each in self.log.products if self._is_product(each, top, tops)), None)

    def is_new(self, top: Top, tops: Sequence[Top]) -> bool:
        """Whether it is neither a carrier nor known on this port."""
        product = self.product_of(top, tops)
        moved = (hit for hit in self.hits if hit.beside == (product, 0.0))
        if product and (
            product.order == 1 or any(top.level_db <= hit.level_db + 1.5 * SAME_LINE_DB for hit in moved)
        ):
            return False
        return not (self.is_known(top.frequency_hz, top.level_db) or self._is_known_sideband(top, tops))

    def _is_known_sideband(self, top: Top, tops: Sequence[Top]) -> bool:
        product, mirror_hz = self.mirror_hz(top, tops) or (None, 0.0)
        return product is not None and any(
            port == self.route.sampler_channel
            and abs(abs(top.frequency_hz - mirror_hz) / 2 - offset_hz) <= self.lobe_hz
            and top.level_db <= level_db + SAME_LINE_DB
            for port, offset_hz, level_db in self.log.sidebands.get(product, ())
        )

    def is_known(self, at_hz: float, level_db: float, reach_hz: float = 0.0) -> bool:
        """Whether a signal known on this port accounts for it, or one that misses pulses may."""
        for hit in self.hits:
            known, near = hit.response, abs(at_hz - hit.response.frequency_hz) - reach_hz
            if near <= max(hit.width_hz, self.lobe_hz) / 2 and level_db <= hit.level_db + 1.5 * SAME_LINE_DB:
                return True
            if (
                known.intermittent
                and level_db < hit.level_db
                and level_db <= _as_top(hit).bound_db(at_hz, self.lobe_hz)
            ):
                return True
        return False

    def mirror_hz(self, top: Top, tops: Sequence[Top]) -> tuple[Product, float] | None:
        """If the top lies near enough to a stronger product to be modulation: that, and where its twin is."""
        for parent, among in [*((each, tops) for each in tops), *((each, [each]) for each in self.known())]:
            near = abs(top.frequency_hz - parent.frequency_hz) <= self.log.inputs.tube.modulation_offset_hz
            stronger = parent.level_db > top.level_db + lobes.HIDES_DB
            if near and stronger and (product := self.product_of(parent, among)):
                return product, 2 * parent.frequency_hz - top.frequency_hz
        return None

    def _is_modulation(self, acquisition: Acquisition, top: Top, tops: Sequence[Top]) -> bool:
        """Appendix 1: whether it is one of a mirrored pair. If so, it is logged as that."""
        if self.route.receiver.by_hand or not (mirror := self.mirror_hz(top, tops)):
            return False
        at_hz, levels_dbm = acquisition.by_pulse()
        levels_db = levels_dbm - levels_dbm[top.index] + top.level_db
        twin_db = lobes.standing_db(at_hz, levels_db, mirror[1], self.pulse.width_s, acquisition.rbw_hz)
        if twin_db is None or abs(twin_db - top.level_db) > MIRROR_DB:
            return False
        offset_hz = abs(top.frequency_hz - mirror[1]) / 2
        self.log.sidebands[mirror[0]].append((self.route.sampler_channel, offset_hz, top.level_db))
        return True

    def _is_crowded(self, top: Top, rbw_hz: float) -> bool:
        """Whether a reading of it would take in a stronger signal's lobes, which a wider bandwidth raises."""
        raised_db = 10 * math.log10(max(self.fine_hz / rbw_hz, 1.0))
        return top.lobes_db + raised_db > top.level_db - CROWDED_DB and any(
            each.level_db > top.level_db and each.bound_db(top.frequency_hz, self.lobe_hz) > top.lobes_db
            for each in self.known()
        )

    def log_new(self, acquisition: Acquisition, tops: Sequence[Top], dwell: int) -> None:
        """Log each top that is whole and new. The trace had so many pulses in each bandwidth."""
        for top in tops:
            if not top.whole or not self.is_new(top, tops):
                continue
            product = self.product_of(top, tops)
            if not product and self._is_modulation(acquisition, top, tops):
                continue
            at_hz, level_dbm = (float(each[top.index]) for each in acquisition.by_pulse())
            ragged = is_ragged(acquisition, at_hz, level_dbm)
            dial_hz = self.route.receiver.by_hand * self.route.receiver.frequency_error * at_hz
            plain = top.width_hz < 2 * lobes.lobe_width_hz(self.pulse.width_s, acquisition.rbw_hz)
            crowded = plain and not product and self._is_crowded(top, acquisition.nominal_rbw_hz)
            response = replace(
                acquisition.point(0),
                frequency_hz=top.frequency_hz,
                level_dbm=level_dbm,
                error_hz=top.width_hz / 2 + dial_hz,
                intermittent=ragged,
                room_hz=0.0 if crowded else math.inf,
                dwell=2 * dwell if ragged and dwell > LONG_DWELL else 0,
            )
            beside = (product, 0.0) if product else None
            self.log.hits.append(
                SearchHit(response, top.level_db, width_hz=top.width_hz, lobes_db=top.lobes_db, beside=beside)
            )

    def tops(self, acquisition: Acquisition, levels: Thresholds, doubtful: bool = False) -> list[Top]:
        """The trace's main lobes, with the `doubtful` ones if so told. What lobes cover goes to the log."""
        at_hz, levels_dbm = acquisition.by_pulse()
        full_dbm, least_dbm = (
            np.interp(at_hz, acquisition.frequencies_hz, each)
            for each in (levels.full_dbm, levels.candidate_dbm)
        )
        levels_db, least_db = levels_dbm - full_dbm, least_dbm - full_dbm
        if not (levels_db > least_db).any():
            return []
        width_s, rbw_hz = self.pulse.width_s, acquisition.rbw_hz
        screening = doubtful or (
            acquisition.nominal_rbw_hz > self.fine_hz
            and len(at_hz) * rbw_hz > FINE_DWELL * acquisition.span_hz
        )
        noise_db = float((acquisition.noise_dbm - levels.full_dbm).mean())
        outside = [each for each in self.known() if not at_hz[0] < each.frequency_hz < at_hz[-1]]
        tops = lobes.main_lobes(at_hz, levels_db, least_db, width_s, rbw_hz, screening, outside, noise_db)
        if self.route.receiver.by_hand:
            tops, levels_db = self._by_stated_pulse(tops, at_hz, levels_db, rbw_hz)
        hidden_db = lobes.hidden_db(at_hz, levels_db, lobes.lobe_width_hz(width_s, rbw_hz))
        lobed = hidden_db - lobes.HIDES_DB > least_db
        whole_db = hidden_db[lobed] + 10 * math.log10(self.route.channels)
        self.log.covers.append(Cover(at_hz[lobed], whole_db, self.route.sampler_channel, "side-lobes"))
        return [
            top
            if top.lobes_db > np.interp(top.frequency_hz, at_hz, least_db)
            else replace(top, lobes_db=-math.inf)
            for top in tops
        ]

    def _by_stated_pulse(
        self, tops: list[Top], at_hz: np.ndarray, levels_db: np.ndarray, rbw_hz: float
    ) -> tuple[list[Top], np.ndarray]:
        """A person names only the highest tops, so the lobes between them are those of the stated pulse."""
        pulse = self.pulse
        parents = [(each_hz, 0.0) for each_hz in self.log.inputs.carriers_hz]
        parents += [(hit.response.frequency_hz, hit.level_db) for hit in self.hits]

        def lobes_db(frequency_hz: float, under_db: float) -> float:
            slack_hz = frequency_hz * self.route.receiver.frequency_error
            return STATED_SLACK_DB + max(
                (
                    level_db
                    + det.side_lobes_db(
                        max(abs(frequency_hz - own_hz) - slack_hz, 0.0), pulse.width_s, pulse.rise_s, rbw_hz
                    )
                    for own_hz, level_db in parents
                    if level_db > under_db
                ),
                default=-math.inf,
            )

        kept = []
        for top in tops:
            if top.level_db > lobes_db(top.frequency_hz, top.level_db + SAME_LINE_DB):
                kept.append(replace(top, whole=True))
                parents.append((top.frequency_hz, top.level_db))
        return kept, np.maximum(
            levels_db, [lobes_db(each_hz, -math.inf) - lobes.HIDES_DB for each_hz in at_hz]
        )
