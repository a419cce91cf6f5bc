"""Pulses: sweeping again whatever passes a search's threshold, to tell main lobes from side lobes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.analysis import lobes
from procedures.analysis.lobes import Top
from procedures.analysis.plan_log import PlanLog
from procedures.analysis.search_log import SearchHit, shorter_pulse
from procedures.analysis.thresholds import Thresholds, thresholds
from procedures.analysis.trace import Acquisition
from procedures.control.analyzer import held, padded, pieces
from procedures.control.bench import Bench
from procedures.control.following import LOST_DB
from procedures.messages import say
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.tube import Pulse
from procedures.planning import timing
from procedures.planning.options import notch_blind_band
from procedures.records import Finding, Rejected

from .confirm import moved_hz
from .pulsed_signals import FINE_DWELL, PulsedSignals

CLOSE_LOBES = 9.0  # a trace that takes in so many shows a top, its sides and its neighbours
SCREEN_DWELL = 2  # pulses in each bandwidth at least, where that is wider than the measuring one
MEAN_DWELL = 12  # and this many for their mean
RETRIES = (48.0, 460.0)  # pulses in view, for a mode in a tenth and in a hundredth of them
MAX_WIDENINGS = 3
ALONE_HZ = 100e6  # the main lobe of a pulse of 10 ns ends here


def _inside(part: Band, whole: Band) -> bool:
    return whole[0] <= part[0] and part[1] <= whole[1]


def _stands_alone(acquisition: Acquisition, top: int) -> bool:
    """Whether the trace falls away on both sides of this top, and stays down. Side lobes rise again towards
    their signal.
    """
    offsets_hz = acquisition.frequencies_hz - acquisition.frequencies_hz[top]
    sides = [(sign * offsets_hz > ALONE_HZ) & (sign * offsets_hz < 2 * ALONE_HZ) for sign in (-1, 1)]
    low_dbm = acquisition.levels_dbm[top] - lobes.HIDES_DB
    return all(side.any() and acquisition.levels_dbm[side].max() < low_dbm for side in sides)


class _Look:
    """The following up of one trace, in which a signal has had so many pulses in view."""

    def __init__(self, bench: Bench, log: PlanLog, first: Acquisition, pulses: float, over_db: float) -> None:
        assert first.pulse is not None
        self.bench, self.log, self.pulses, self.over_db = bench, log, pulses, over_db
        self.pulse: Pulse = first.pulse
        self.setting, self.route = first.setting, first.setting.route
        self.signals = PulsedSignals(bench, log, first.setting, first.pulse)
        self.fine_hz, self.lobe_hz = self.signals.fine_hz, self.signals.lobe_hz
        resolving_hz = det.widest_rbw_hz(self.route.receiver.analyzer.rbws_hz, 0.3 / self.pulse.width_s)
        self.resolving_hz = self.fine_hz if self.route.receiver.by_hand else min(self.fine_hz, resolving_hz)
        # A notch cuts the carrier's lobes off, which would leave the last of them standing.
        blind = notch_blind_band(self.route, log.inputs.fundamental_hz) if log.inputs.carriers_hz else None
        parts = bands.subtract([self.route.receiver.range_hz], [blind] if blind else [])
        middle_hz = float(first.frequencies_hz.mean())
        self.listens_hz = next((each for each in parts if bands.holds(each, middle_hz)), parts[0])

    def sweep(
        self, window: Band, rbw_hz: float, pulses: float, least: int
    ) -> tuple[Acquisition, Thresholds, int]:
        dwell = max(math.ceil(pulses / det.pulses_in_view(self.pulse, rbw_hz, 2 * lobes.HIDES_DB)), least)
        dwell = 1 if self.route.receiver.by_hand else dwell
        window = bands.overlap(window, self.listens_hz) or window
        sweeps = min(max(dwell // least, 1), det.MOST_SPREAD)
        acquisition = held(self.bench, self.setting, window, rbw_hz, self.pulse, dwell, sweeps=sweeps)
        acquisition = acquisition.noisier(self.over_db)
        aim_db = self.log.plan.depth.sensitivity.along(acquisition.frequencies_hz)
        return acquisition, thresholds(self.log, acquisition, aim_db, dwell), dwell

    def ends_among_unknown_lobes(self, tops: Sequence[Top]) -> bool:
        """Whether new tops were told against one at the trace's end. That may itself be a side lobe of an
        unknown signal beyond, such as a harmonic that has drifted out.
        """
        if not tops or tops[0].whole or not _inside(tops[0].needs_hz, self.listens_hz):
            return False
        at_hz, level_db = tops[0].frequency_hz, tops[0].level_db
        return all(level_db > each.bound_db(at_hz, self.lobe_hz) for each in self.signals.known()) and any(
            top.whole and self.signals.is_new(top, tops) for top in tops
        )

    def confirm(self, window: Band, pulses: float, rbw_hz: float | None = None) -> bool:
        """Sweep a window, by default in the measuring bandwidth. Logs its signals, and gives whether any."""
        middle_hz, half_hz = sum(window) / 2, (window[1] - window[0]) / 2
        for _ in range(MAX_WIDENINGS):
            acquisition, levels, dwell = self.sweep(window, rbw_hz or self.fine_hz, pulses, FINE_DWELL)
            tops = self.signals.tops(acquisition, levels)
            cut = [
                top.needs_hz
                for top in tops
                if not top.whole and abs(top.frequency_hz - middle_hz) < half_hz / 2
            ]
            mirrors = (self.signals.mirror_hz(top, tops) for top in tops if self.signals.is_new(top, tops))
            twins = (bands.around(mirror[1], CLOSE_LOBES / 2 * self.lobe_hz) for mirror in mirrors if mirror)
            cut += [each for each in twins if not _inside(each, window)]
            if self.ends_among_unknown_lobes(tops):
                cut.append(bands.around(tops[0].frequency_hz, half_hz + CLOSE_LOBES * self.lobe_hz))
            if not cut:
                break
            window = (min(window[0], *(each[0] for each in cut)), max(window[1], *(each[1] for each in cut)))
        # Where the route ends, one side is all that any trace can show.
        tops = [
            top
            if top.whole
            else replace(top, whole=not _inside(top.needs_hz, self.listens_hz) and top.lobes_db == -math.inf)
            for top in tops
        ]
        self.signals.log_new(acquisition, tops, dwell)
        if acquisition.nominal_rbw_hz == self.resolving_hz and not self.route.receiver.by_hand:
            self.settle_doubts(acquisition, levels)
        return any(top.whole for top in tops)

    def settle_doubts(self, acquisition: Acquisition, levels: Thresholds) -> None:
        """A top that stands a little too low over the lobes may do so by noise, which a mean takes away."""
        lobe_hz = lobes.lobe_width_hz(self.pulse.width_s, self.resolving_hz)
        for top in (tops := self.signals.tops(acquisition, levels, doubtful=True)):
            whole_db = top.level_db + 10 * math.log10(self.route.channels)
            near_limit = whole_db > self.log.plan.depth.limit.at(top.frequency_hz) - lobes.OVER_DB
            if near_limit and top.whole and top.width_hz < 2 * lobe_hz and self.signals.is_new(top, tops):
                window = padded(top.needs_hz, lobe_hz, self.listens_hz)
                slow, own, dwell = self.sweep(window, self.resolving_hz, 1.0, MEAN_DWELL)
                mean = slow.smoothed(lobe_hz / 4)
                self.signals.log_new(mean, self.signals.tops(mean, own), dwell)

    def look_harder(self, seen: Response, real: bool) -> None:
        """For what stood out of the noise once and is gone: only some pulses may have it."""
        level_db = self.log.level_db(seen)

        def accounted_for() -> bool:
            return self.signals.is_known(
                seen.frequency_hz, level_db - LOST_DB, seen.error_hz + det.WANDER_HZ / 2
            )

        for pulses in RETRIES[: real + (real and self.log.may_be_over(seen))]:
            if pulses <= self.pulses or self.route.receiver.by_hand or accounted_for():
                continue
            window = bands.around(seen.frequency_hz, seen.error_hz + CLOSE_LOBES / 2 * self.lobe_hz)
            acquisition, levels, _ = self.sweep(window, self.screen_hz(), pulses, SCREEN_DWELL)
            if (acquisition.levels_dbm > levels.candidate_dbm).any():
                at_hz = float(acquisition.frequencies_hz[acquisition.top()])
                self.confirm(bands.around(at_hz, CLOSE_LOBES / 2 * self.lobe_hz), 1.5 * pulses)
        if not accounted_for():
            self.log.not_seen_again(seen, real)

    def screen_hz(self) -> float:
        """The widest bandwidth in which side lobes can be told."""
        offered = self.route.receiver.analyzer.rbws_hz
        coarse_hz = max((rbw for rbw in offered if det.shows_lobes(self.pulse, rbw)), default=self.fine_hz)
        return self.fine_hz if self.route.receiver.by_hand else max(coarse_hz, self.fine_hz)

    def resolve_lobes(self, acquisition: Acquisition, levels: Thresholds, pad_hz: float) -> None:
        """Sweep again, lobe by lobe, wherever a spur over its limit could pass for a part of a signal."""
        limits_db = self.log.plan.depth.limit.along(acquisition.frequencies_hz)
        near_limit_dbm = levels.full_dbm + limits_db - 10 * math.log10(self.route.channels) - lobes.OVER_DB
        stretches = acquisition.stretches_over(np.maximum(near_limit_dbm, levels.candidate_dbm))
        aside_hz = CLOSE_LOBES / self.pulse.width_s
        for window in bands.merge(acquisition.window(found, pad_hz + aside_hz) for found in stretches):
            for piece in pieces(self.setting, window, self.resolving_hz, self.pulse, timing.WATCH_PERIOD_S):
                self.confirm(padded(piece, aside_hz, window), self.pulses, self.resolving_hz)

    def screen(self, acquisition: Acquisition, levels: Thresholds) -> None:
        """Follow up a trace that shows lobes."""
        pad_hz = moved_hz(self.bench, acquisition, acquisition.trace.sweep.stop_hz)
        tops = self.signals.tops(acquisition, levels)
        if not self.route.receiver.by_hand:
            self.resolve_lobes(acquisition, levels, pad_hz)
        swept: list[Band] = []
        for top in tops:
            if not self.signals.is_new(top, tops) or any(_inside(top.needs_hz, each) for each in swept):
                continue
            close = bands.around(top.frequency_hz, top.width_hz / 2)
            swept.append((min(close[0], top.needs_hz[0]) - pad_hz, max(close[1], top.needs_hz[1]) + pad_hz))
            confirmed = self.confirm(swept[-1], self.pulses)
            fell = not self.signals.is_known(top.frequency_hz, top.level_db - LOST_DB, det.WANDER_HZ)
            if (fell or not confirmed) and top.lobes_db == -math.inf:
                index = int(np.searchsorted(acquisition.frequencies_hz, acquisition.by_pulse()[0][top.index]))
                self.look_harder(acquisition.point(index), levels.is_real(acquisition, index))

    def narrow_down(self, acquisition: Acquisition, levels: Thresholds) -> None:
        """Follow up a trace whose bandwidth is too wide to show lobes."""
        stretches, rbw_hz = acquisition.stretches_over(levels.candidate_dbm), self.screen_hz()
        pad_hz = moved_hz(self.bench, acquisition, acquisition.trace.sweep.stop_hz)
        pad_hz += 3 / self.pulse.width_s + acquisition.rbw_hz / 4
        bridge_hz = acquisition.rbw_hz + timing.overhead_s(self.setting) / timing.sweep_time_s(
            self.setting, 1.0, rbw_hz, self.pulse
        )
        for window in bands.merge((acquisition.window(found, pad_hz) for found in stretches), bridge_hz):
            close_db = -math.inf
            for piece in pieces(self.setting, window, rbw_hz, self.pulse, timing.WATCH_PERIOD_S):
                close, own, _ = self.sweep(piece, rbw_hz, self.pulses, SCREEN_DWELL)
                over = close.levels_dbm > own.noise_dbm
                close_db = max(close_db, float((close.levels_dbm - own.full_dbm)[over].max(initial=-np.inf)))
                self.screen(close, own)
            top = acquisition.top(slice(*np.searchsorted(acquisition.frequencies_hz, window).tolist()))
            seen = acquisition.point(top)
            if self.log.level_db(seen) > close_db + LOST_DB:
                self.explain(
                    seen, close_db, levels.is_real(acquisition, top), _stands_alone(acquisition, top)
                )

    def explain(self, seen: Response, close_db: float, real: bool, alone: bool) -> None:
        """For what read much higher in a wide bandwidth than in a narrow one: is it short, or has it gone?"""
        log, level_db, at_hz = self.log, self.log.level_db(seen), seen.frequency_hz
        if not real:
            return log.not_seen_again(seen, real) if close_db == -math.inf else None
        # A pulse's edges ring in proportion to the bandwidth.
        ringing_db = 20 * math.log10(seen.rbw_hz / self.screen_hz())
        stronger = (each for each in self.signals.known() if each.level_db > level_db)
        if (
            any(level_db <= each.bound_db(at_hz, self.lobe_hz) + ringing_db for each in stronger)
            and close_db > -math.inf
            and not alone
        ):
            return None
        wide_hz = det.widest_rbw_hz(self.route.receiver.analyzer.rbws_hz, 1.1 * seen.rbw_hz)
        again, own, _ = self.sweep(bands.around(at_hz, seen.error_hz), wide_hz, 1.0, SCREEN_DWELL)
        shown_db = np.sort(again.by_pulse()[1])[-SCREEN_DWELL] - float(own.full_dbm.mean())
        if shown_db < level_db - LOST_DB:
            return self.look_harder(seen, real)
        gain_db = min(level_db - close_db, ringing_db)
        read = any(abs(hit.response.frequency_hz - at_hz) <= hit.width_hz + seen.error_hz for hit in log.hits)
        short = replace(seen, level_dbm=seen.level_dbm + gain_db)
        if not read and log.inputs.tube.comparison == "pulse-power" and log.may_be_over(short):
            log.unread.append(SearchHit(seen, level_db))
            log.findings.append(Finding("2.1.1", "broken", shorter_pulse(at_hz, gain_db), at_hz, at_hz))
        elif not read:
            message = say("Real, but well under the required sensitivity.")
            log.rejected.append(
                Rejected(at_hz, level_db - gain_db, "below-sensitivity", message, self.route.name)
            )
        return None


def examine_pulsed(
    bench: Bench, log: PlanLog, acquisition: Acquisition, levels: Thresholds, pulses: float, over_db: float
) -> None:
    """Log every signal of a trace that is not known yet. A signal has had so many `pulses` in view in it."""
    look = _Look(bench, log, acquisition, pulses, over_db)
    if acquisition.nominal_rbw_hz <= look.screen_hz():
        look.screen(acquisition, levels)
    else:
        look.narrow_down(acquisition, levels)
