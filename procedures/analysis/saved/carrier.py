"""Clause 2.3.3 on saved traces: the fundamental, and which traces go with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from drivers.roles import Floats
from procedures.analysis.lobes import Top
from procedures.metrology import bandwidth
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.tube import Tube, nominal_of
from procedures.planning.options import notch_blind_band

from .trace import RoutedTrace

# A peak near an operating frequency, but this far under the strongest such peak, is only a spur.
NOT_A_CARRIER_DB = 20.0
DOUBTFUL_DB = 30.0  # under the tube's power
SAME_TONE_DB = 6.0  # two drive tones come out alike to within this
OSCILLATOR_DRIFT = 2e-4  # between two traces, whose times are not known


@dataclass(frozen=True)
class PointTraces:
    """The traces taken at one operating frequency."""

    tube: Tube
    nominal_hz: float
    traces: Sequence[RoutedTrace]
    shown: Mapping[RoutedTrace, Response]  # the fundamental, in each trace that has it
    surveys: Sequence[RoutedTrace] = ()  # taken with the tube off

    @cached_property
    def reference(self) -> RoutedTrace:
        """The trace from which the fundamental's level is taken."""

        def merit(trace: RoutedTrace) -> tuple[object, ...]:
            alike = sum(each.rbw_hz == trace.rbw_hz for each in self.traces) if self.tube.pulse else 0
            assumed = trace.route_assumed or trace.attenuator_assumed
            fit = bandwidth.meets_clause_2_2_2(self.tube, trace.rbw_hz)
            plain = (
                trace.route.sampler_channel is None,
                trace.misses_nothing,
                not assumed,
                trace.route.filter is None,
            )
            return (
                not trace.smooths_pulses,
                fit,
                self.holds_carrier(trace),
                alike,
                *plain,
                -self.shown[trace].error_hz,
            )

        return max(self.shown, key=merit)

    def holds_carrier(self, trace: RoutedTrace) -> bool:
        """Whether its bandwidth is as wide as any trace shows the carrier to be."""
        widest_hz = max(each.width_hz(response.frequency_hz) for each, response in self.shown.items())
        return (trace.rbw_hz or math.inf) >= widest_hz

    @property
    def carrier(self) -> Response:
        """The fundamental, as the reference trace shows it."""
        return self.shown[self.reference]

    @property
    def frequency_hz(self) -> float:
        """A driven tube is on its generator's frequency, unless the trace shows otherwise."""
        read_hz = self.carrier.frequency_hz
        on_nominal = self.tube.drive and abs(read_hz - self.nominal_hz) <= self.carrier.error_hz
        return self.nominal_hz if on_nominal else read_hz

    @property
    def moved_hz(self) -> float:
        """How far the traces show the carrier to have moved, beyond their errors."""
        apart_hz = (
            abs(each.frequency_hz - self.carrier.frequency_hz) - each.error_hz - self.carrier.error_hz
            for each in self.shown.values()
        )
        return max(0.0, *apart_hz)

    @property
    def drift(self) -> float:
        """How far a signal may lie from where another trace has it, relative to its frequency."""
        return max(self.moved_hz / self.frequency_hz, 0.0 if self.tube.drive else OSCILLATOR_DRIFT)

    @property
    def carrier_error_hz(self) -> float:
        """How far from `frequency_hz` the carrier may have been while any of the traces was taken."""
        return self.carrier.frequency_error_hz + self.drift * self.frequency_hz

    @cached_property
    def power_dbm(self) -> float:
        """The fundamental's power in the line; pulse power if pulsed, which takes a known bandwidth."""
        rbw_hz = self.reference.rbw_hz
        if not (self.tube.pulse and rbw_hz):
            return self.carrier.line_dbm
        spread_db = self.reference.pulses.spread_db(self.top) if self.top else 0.0
        return self.carrier.line_dbm - det.pulse_response_db(self.tube.pulse, rbw_hz) + spread_db

    @property
    def top(self) -> Top | None:
        """A pulsed carrier's main lobe in the reference trace."""
        tops = self.reference.main_lobes.values()
        return next((top for top in tops if top.frequency_hz == self.carrier.frequency_hz), None)

    @property
    def power_is_known(self) -> bool:
        """False where `power_dbm` lacks a pulse's bandwidth, or an attenuator's setting."""
        trace = self.reference
        assumed = trace.route.attenuator is not None and trace.attenuator_assumed
        return not assumed and not trace.offset_db and bool(trace.rbw_hz or not self.tube.pulse)

    @property
    def doubtful(self) -> bool:
        """Whether the carrier is so weak that it may be a spur, with the true fundamental in no trace."""
        trace = self.reference
        steps = trace.route.attenuator.steps if trace.route.attenuator and trace.attenuator_assumed else None
        unknown_db = steps.maximum_db if steps else 0.0
        return self.power_dbm + unknown_db < self.tube.power_dbm - DOUBTFUL_DB

    @property
    def range_hz(self) -> Band:
        return bands.required_range(self.tube, self.frequency_hz)

    @cached_property
    def required_hz(self) -> list[Band]:
        """The range, and what outside it has a limit of its own."""
        return bands.required_bands(self.tube, self.frequency_hz)

    @property
    def exclusion_hz(self) -> float:
        """How near to the carrier the traces must reach the sensitivity."""
        widest_hz = bandwidth.density_limit_hz(self.tube.pulse) if self.tube.pulse else 0.0
        return det.exclusion_hz(self.tube, self.reference.rbw_hz or widest_hz)

    @cached_property
    def comparable(self) -> list[RoutedTrace]:
        """The traces whose levels can be compared with the reference's.

        Clause 2.1.1: a pulsed signal's response goes with the bandwidth and the detector.
        """
        if not self.tube.pulse:
            return list(self.traces)
        settings = self.reference.rbw_hz, self.reference.smooths_pulses
        return [each for each in self.traces if (each.rbw_hz, each.smooths_pulses) == settings]

    def against_carrier_db(self, trace: RoutedTrace, levels_dbm: Floats) -> Floats:
        """Levels at a trace's points, in the line and against the fundamental."""
        losses_db = trace.setting.attenuator_db + trace.route.losses_db(trace.frequencies_hz)
        return levels_dbm + losses_db - self.carrier.line_dbm

    def carriers_hz(self, trace: RoutedTrace) -> tuple[float, ...]:
        """Where the carriers lie in this trace."""
        own = self.shown.get(trace)
        return self.tube.carriers_hz(own.frequency_hz if own else self.frequency_hz)

    def blind(self, trace: RoutedTrace) -> list[Band]:
        """Where this trace shows only the carrier, or the notch that sits on it."""
        near_hz = max(trace.step_hz, 3 * (trace.rbw_hz or 0.0))
        if trace not in self.shown:
            near_hz += self.carrier.error_hz
        else:
            near_hz += trace.width_hz(self.shown[trace].frequency_hz)
        notch = notch_blind_band(trace.route, self.frequency_hz)
        return [*(bands.around(at_hz, near_hz) for at_hz in self.carriers_hz(trace)), *filter(None, [notch])]

    def usable(self, trace: RoutedTrace) -> list[Band]:
        """The bands in which this trace can show a spur and give its level."""
        whole = [trace.window_hz] if trace.window_hz else []
        return bands.subtract(whole, [*self.blind(trace), *trace.jumps_hz])


def _candidate(tube: Tube, trace: RoutedTrace) -> tuple[float, Response] | None:
    """The strongest peak near an operating frequency, however strong the peaks elsewhere."""
    if trace.route.shape("notch"):
        return None
    near = []
    for index in trace.peaks:
        # At either end, a peak may be the skirt of something outside the trace.
        if trace.calibrated_at(index) and 0 < index < len(trace.levels_dbm) - 1:
            at_hz = float(trace.frequencies_hz[index])
            if nominal_hz := nominal_of(tube, at_hz, trace.step_hz / 2):
                near.append((nominal_hz, trace.response(index)))
    if not near:
        return None
    top_dbm = max(response.line_dbm for _, response in near)
    slack_db = SAME_TONE_DB if len(tube.drive) > 1 else 0.0
    tones = [pair for pair in near if pair[1].line_dbm >= top_dbm - slack_db]
    return min(tones, key=lambda pair: abs(pair[1].frequency_hz - pair[0]))


def find_carriers(tube: Tube, traces: Sequence[RoutedTrace]) -> dict[RoutedTrace, tuple[float, Response]]:
    """For each trace that shows a fundamental: its operating frequency, and its response."""
    found = {trace: pair for trace in traces if (pair := _candidate(tube, trace))}

    def power_dbm(trace: RoutedTrace) -> float:
        return found[trace][1].line_dbm - det.pulse_response_db(tube.pulse, trace.rbw_hz or math.inf)

    top_dbm = max(map(power_dbm, found), default=0.0)
    found = {trace: pair for trace, pair in found.items() if power_dbm(trace) >= top_dbm - NOT_A_CARRIER_DB}
    # One channel carries only a share of the carrier, so a sampler gives no reference.
    return {trace: pair for trace, pair in found.items() if trace.route.sampler_channel is None}
