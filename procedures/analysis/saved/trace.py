"""A saved trace on its route: the signals that stand out of its noise, as the receiver's responses."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.roles import Floats
from procedures.analysis.lobes import Top
from procedures.metrology import bandwidth
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Route, Setting
from procedures.model.tube import Pulse

from .floor import Floor, floor_of
from .lines import LineFinder, Lines
from .peaks import EXCURSION_DB, find_peaks, zero_response_hz
from .pulses import PulseTrace

# The detectors that show a signal wherever it falls between two points, as makers spell them.
_PEAK_DETECTOR = re.compile(r"(auto|max|pos|positive|positiv)?peak|pos|positive|ape|norm|normal|пик.*")
NEARLY = 0.9  # analyzers' steps of video bandwidth need not be those of the bandwidth
JUMP_STEPS = 2.5  # a step this many times its neighbours has more than one row missing


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutedTrace:
    """A saved trace, with the route and settings that it was taken on."""

    name: str  # of its file, as the user wrote it
    frequencies_hz: Floats  # ascending, but not always evenly spaced
    levels_dbm: Floats
    setting: Setting
    pulse: Pulse | None
    rbw_hz: float | None
    detector: str | None  # in lower case
    sweep_time_s: float | None  # of all the sweeps that it holds
    route_assumed: bool  # other routes would fit too
    attenuator_assumed: bool  # the route has one, and its setting was not given
    input_db_known: bool  # the file gives the analyzer's own attenuation
    offset_db: float  # that the analyzer added to the levels
    transducer: bool  # the analyzer applied a correction table to them
    hides_signals: bool  # it holds minima, or is a limit line
    notes: tuple[str, ...]  # what was assumed or left out in reading the file
    vbw_hz: float | None = None
    averaged: bool = False  # over several sweeps

    @property
    def route(self) -> Route:
        return self.setting.route

    @property
    def span_hz(self) -> Band:
        return float(self.frequencies_hz[0]), float(self.frequencies_hz[-1])

    @cached_property
    def step_hz(self) -> float:
        """The usual distance between two points."""
        return float(np.median(np.diff(self.frequencies_hz)))

    @cached_property
    def edges_hz(self) -> Floats:
        """Point i stands for what lies between edges i and i + 1."""
        at_hz = self.frequencies_hz
        return np.concatenate([at_hz[:1], (at_hz[:-1] + at_hz[1:]) / 2, at_hz[-1:]])

    @cached_property
    def jumps_hz(self) -> list[Band]:
        """Where rows are missing, or segments do not meet."""
        at_hz, steps_hz = self.frequencies_hz, np.diff(self.frequencies_hz)
        beside_hz = np.pad(steps_hz, 1, "reflect") if len(steps_hz) > 1 else np.repeat(steps_hz, 3)
        jumps = np.flatnonzero(steps_hz > JUMP_STEPS * np.maximum(beside_hz[:-2], beside_hz[2:]))
        return [(float(at_hz[at]), float(at_hz[at + 1])) for at in jumps]

    @cached_property
    def has_peak_detector(self) -> bool:
        return bool(self.detector and _PEAK_DETECTOR.fullmatch(re.sub(r"[\W_]", "", self.detector)))

    @cached_property
    def smooths_pulses(self) -> bool:
        """Whether it is known to show a pulsed signal under its peaks, by as much as the duty."""
        if self.pulse is None:
            return False
        needed_hz = NEARLY * min(self.rbw_hz or math.inf, 1 / self.pulse.width_s)
        slow = self.vbw_hz is not None and self.vbw_hz < needed_hz
        return slow or self.averaged or bool(self.detector and not self.has_peak_detector)

    @cached_property
    def misses_nothing(self) -> bool:
        """No signal can fall between two points."""
        if self.has_peak_detector:
            return True
        if self.detector and re.search(r"neg|min|^q", self.detector):
            return False
        return self.rbw_hz is not None and self.step_hz <= self.rbw_hz / 2 * (1 + 1e-3)

    @cached_property
    def window_hz(self) -> Band | None:
        """Where the route's losses are known. A band-pass filter is taken to sit on the trace's centre."""
        blind_hz = zero_response_hz(self.frequencies_hz, self.rbw_hz)
        limits = [self.span_hz, self.route.usable_hz, (blind_hz, math.inf)]
        if (shape := self.route.shape("bandpass")) and not shape.tracking:
            limits.append(bands.around(sum(self.span_hz) / 2, shape.step_hz / 2))
        return bands.overlap(*limits)

    @cached_property
    def floor(self) -> Floor:
        width_hz = max(self.rbw_hz or 0.0, 1 / self.pulse.width_s if self.pulse else 0.0)
        return floor_of(self.levels_dbm, width_hz / self.step_hz)

    @property
    def peaks(self) -> list[int]:
        """A point for each signal, strongest first."""
        return self.lines.tops

    @cached_property
    def pulses(self) -> PulseTrace:
        """An unknown bandwidth is taken to be the widest that clause 2.2.2 allows, and is reported."""
        assert self.pulse is not None
        rbw_hz = self.rbw_hz or bandwidth.density_limit_hz(self.pulse)
        pulses = (self.sweep_time_s or math.inf) * self.pulse.rate_hz
        group = math.ceil(min(len(self.levels_dbm) / pulses, 1 / (self.pulse.width_s * self.step_hz)) - 0.01)
        samples = (
            (self.sweep_time_s or 0.0) * rbw_hz / len(self.levels_dbm) if self.has_peak_detector else 1.0
        )
        return PulseTrace(
            frequencies_hz=self.frequencies_hz,
            levels_dbm=self.levels_dbm,
            floor=self.floor,
            width_s=self.pulse.width_s,
            rbw_hz=rbw_hz,
            samples=max(samples, 1.0),
            points_a_pulse=max(group, 1),
        )

    @cached_property
    def threshold_dbm(self) -> Floats:
        """What a signal must pass at each point."""
        return self.pulses.least_dbm() if self.pulse else self.floor.threshold_dbm

    @cached_property
    def main_lobes(self) -> dict[int, Top]:
        """Each pulsed signal, by its highest point. None for CW."""
        return self.pulses.tops([self.span_hz], self.threshold_dbm) if self.pulse else {}

    @cached_property
    def lines(self) -> Lines:
        if self.pulse:
            blind_hz = zero_response_hz(self.frequencies_hz, self.rbw_hz)
            return Lines(
                [index for index, top in self.main_lobes.items() if top.frequency_hz > blind_hz], {}, {}
            )
        threshold_dbm = self.threshold_dbm
        # Flat under the threshold, so that a million noise peaks are never listed.
        levels_dbm = np.where(self.levels_dbm > threshold_dbm - EXCURSION_DB, self.levels_dbm, -1e3)
        found = find_peaks(self.frequencies_hz, levels_dbm, self.rbw_hz)
        tops = [peak.index for peak in found if peak.level > threshold_dbm[peak.index]]
        if self.rbw_hz is None:
            return Lines(tops, {}, {})
        averages = bool(self.detector) and not self.has_peak_detector
        finder = LineFinder(
            self.frequencies_hz, self.levels_dbm, self.floor, self.rbw_hz, self.step_hz, averages
        )
        return finder.lines(tops)

    def width_hz(self, frequency_hz: float) -> float:
        """That of the line there, if the bandwidth does not hold it; else 0."""
        wide = self.lines.wide.values()
        return next((line.width_hz for line in wide if line.frequency_hz == frequency_hz), 0.0)

    def index_of(self, frequency_hz: float) -> int:
        """The point that stands for this frequency."""
        return int(np.searchsorted(self.edges_hz[1:-1], frequency_hz))

    def about(self, frequency_hz: float, reach_hz: float) -> slice:
        """The points that stand for all within this reach of a frequency."""
        return slice(self.index_of(frequency_hz - reach_hz), self.index_of(frequency_hz + reach_hz) + 1)

    def error_hz(self, index: int) -> float:
        """A point's own half-width, and the flat top of the filter or of a pulse's spectrum."""
        step_hz = float(np.diff(self.frequencies_hz[max(index - 1, 0) : index + 2]).max())
        pulse_hz = bandwidth.density_limit_hz(self.pulse) if self.pulse else 0.0
        return step_hz / 2 + (self.rbw_hz or step_hz) / 2 + pulse_hz

    def calibrated_at(self, index: int) -> bool:
        """Whether the route's losses are known at this point."""
        return self.window_hz is not None and bands.holds(self.window_hz, float(self.frequencies_hz[index]))

    def response(self, index: int, top: Top | None = None) -> Response:
        """The signal at a point over the threshold, with the noise taken off."""
        at_hz, error_hz = float(self.frequencies_hz[index]), self.error_hz(index)
        if line := self.lines.wide.get(index):
            at_hz, level_dbm, scatter_db = line.frequency_hz, line.level_dbm, line.sigma_db
            error_hz += line.width_hz / 2
        else:
            # Among side lobes the noise is that of the quietest point.
            among_lobes = self.threshold_dbm[index] < self.floor.median_dbm[index] + self.floor.threshold_db
            noise_at = int(self.floor.median_dbm.argmin()) if among_lobes else index
            level_dbm, scatter_db = self.floor.without_noise(noise_at, float(self.levels_dbm[index]))
        if top := top or self.main_lobes.get(index):
            # Where a point is wider than a lobe, the lobe's width is the trace's and says nothing more.
            at_hz, error_hz = top.frequency_hz, max(error_hz, top.width_hz / 4)
        return Response(
            setting=self.setting,
            frequency_hz=at_hz,
            level_dbm=level_dbm,
            error_hz=error_hz,
            rbw_hz=self.rbw_hz or 0.0,
            at_s=0.0,
            scatter_db=scatter_db,
        )

    def bound(self, frequency_hz: float, error_hz: float) -> Response:
        """The most that a signal there can be without showing as one."""
        near = self.about(frequency_hz, error_hz)
        level_dbm = float(max(self.levels_dbm[near].max(), self.threshold_dbm[near].max()))
        return Response(
            setting=self.setting,
            frequency_hz=frequency_hz,
            level_dbm=level_dbm,
            error_hz=error_hz,
            rbw_hz=self.rbw_hz or 0.0,
            at_s=0.0,
            found=False,
        )
