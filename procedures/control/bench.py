"""The bench at work: its instruments, and what a run has learnt of it and of the carrier."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from drivers.roles import Clock
from procedures.metrology.ambient import Ambient
from procedures.metrology.response import Response
from procedures.model.instruments import Instruments
from procedures.model.layout import Curve, Element, Layout
from procedures.model.pace import Pace
from procedures.model.tube import Tube
from procedures.planning.protection import Protection
from procedures.planning.timing import WATCH_PERIOD_S

from .progress import Listener, ProgressTracker
from .rf_path import RfPath
from .watch import Watch

OFFSET_HOLDS_WIDTHS = 10  # a filter's tuning offset is taken to hold over so many of its widths
DRIFT_MARGIN = 2.0  # the carrier may go on faster than it did between two readings
TREND_S = 2.0  # over a shorter time, the readings' own scatter would pass for a drift


def _stretch(element: Element, frequency_hz: float) -> tuple[str, int]:
    assert element.shape is not None
    return element.name, round(frequency_hz / (OFFSET_HOLDS_WIDTHS * element.shape.bandwidth_hz))


class Calibration:
    """What a run has measured of the bench itself: its noise, its ambient signals, its filters' offsets."""

    def __init__(self) -> None:
        self._noise_dbm: dict[str, Curve] = {}
        self._ambient: list[Ambient] = []
        self._filter_offsets_hz: dict[tuple[str, int], float] = {}
        self._unaligned: set[str] = set()
        self._proven_preamplifiers: set[str] = set()

    @property
    def proven_preamplifiers(self) -> Collection[str]:
        """The analyzers through whose preamplifier the carrier has been looked at."""
        return self._proven_preamplifiers

    def prove_preamplifier(self, analyzer: str) -> None:
        self._proven_preamplifiers.add(analyzer)

    @property
    def unaligned(self) -> list[str]:
        """The analyzers that have asked to be aligned since they last were."""
        return sorted(self._unaligned)

    def set_aligned(self, analyzer: str, aligned: bool) -> None:
        self._unaligned = self._unaligned - {analyzer} if aligned else self._unaligned | {analyzer}

    @property
    def noise_dbm(self) -> Mapping[str, Curve]:
        """Each analyzer's noise in 1 Hz, by its label. One that a person works has none."""
        return self._noise_dbm

    def set_noise(self, analyzer: str, noise_dbm: Curve) -> None:
        self._noise_dbm[analyzer] = noise_dbm

    @property
    def ambient(self) -> Sequence[Ambient]:
        """The signals that are there with the tube off."""
        return self._ambient

    def add_ambient(self, signal: Ambient) -> None:
        self._ambient.append(signal)

    def filter_offset_hz(self, element: Element, frequency_hz: float) -> float | None:
        """How far off this frequency the filter must be tuned to sit on it. None until it is peaked there."""
        return self._filter_offsets_hz.get(_stretch(element, frequency_hz))

    def set_filter_offset(self, element: Element, frequency_hz: float, offset_hz: float) -> None:
        self._filter_offsets_hz[_stretch(element, frequency_hz)] = offset_hz


class CarrierTrack:
    """Where the carrier was last seen, and how fast it may move."""

    def __init__(self, tube: Tube) -> None:
        self._seen: list[Response] = []
        self._free_running, self._usual_per_s = not tube.drive, tube.drift_per_s
        self._fastest_per_s = 0.0
        self._wander_hz = 0.0

    @property
    def last(self) -> Response | None:
        """None until it has been seen at this operating point."""
        return self._seen[-1] if self._seen else None

    def was_at_hz(self, at_s: float) -> float:
        """Where it was at this time, going by the readings before and after."""
        times_s, places_hz = [each.at_s for each in self._seen], [each.frequency_hz for each in self._seen]
        return float(np.interp(at_s, times_s, places_hz))

    @property
    def seen_per_s(self) -> float:
        """The relative drift that its readings show: at its fastest, or an oscillator's since the first.

        A wide line's errors hide its drift from one reading to the next.
        """
        first, last = self._seen[0] if self._seen else None, self.last
        if not (self._free_running and first and last and last.at_s - first.at_s > TREND_S):
            return self._fastest_per_s
        trend_per_s = abs(last.frequency_hz / first.frequency_hz - 1) / (last.at_s - first.at_s)
        return max(self._fastest_per_s, trend_per_s)

    @property
    def drift_per_s(self) -> float:
        """The relative drift to allow for: the tube's own figure, or more if it was seen to move faster."""
        return max(self._usual_per_s, DRIFT_MARGIN * self.seen_per_s)

    @property
    def wander_hz(self) -> float:
        """How far it may be from wherever it is seen."""
        return self._wander_hz

    def drifts(self, drift_per_s: float) -> None:
        """Note that it was seen to move at this relative rate."""
        self._fastest_per_s = max(self._fastest_per_s, drift_per_s)

    def wanders(self, wander_hz: float) -> None:
        """Note that it may be this far from wherever it is seen."""
        self._wander_hz = wander_hz

    def saw(self, seen: Response) -> None:
        """Note a new reading of the carrier."""
        seen = replace(seen, error_hz=max(seen.error_hz, self._wander_hz))
        last = self.last
        self._seen.append(seen)
        if last and seen.at_s > last.at_s:
            moved_hz = abs(seen.frequency_hz - last.frequency_hz) - seen.error_hz - last.error_hz
            self.drifts(moved_hz / seen.frequency_hz / (seen.at_s - last.at_s))

    def reset(self) -> None:
        """Forget where it was, because the tube is about to be retuned. Its fastest drift is kept."""
        self._seen.clear()


class Bench:
    """All that a sweep or a reading needs. Each part's state is changed only by that part's methods."""

    def __init__(
        self,
        *,
        tube: Tube,
        layout: Layout,
        instruments: Instruments,
        clock: Clock,
        listener: Listener,
        expected_s: float = 0.0,
    ) -> None:
        """The inputs are protected against `tube`. `expected_s` is the whole run's time, as planned."""
        self.layout = layout
        self.instruments = instruments
        self.clock = clock
        self.listener = listener
        self.protection = Protection(tube, layout)
        self.path = RfPath(layout, self.protection, instruments)
        self.calibration = Calibration()
        self.carrier = CarrierTrack(tube)
        self.watch = Watch(clock, listener, self.path)
        self.progress = ProgressTracker(clock, listener, expected_s)

    def set_pace(self, paces: Mapping[str, Pace], moves_s: Mapping[str, float]) -> None:
        """Reckon from here on with these measured times, by instrument."""
        self.layout = self.layout.paced(paces, moves_s)

    def forgo_preamplifier(self, analyzer: str) -> None:
        """Reckon from here on that this analyzer has none."""
        self.layout = self.layout.without_preamplifier(analyzer)

    def wait(self, seconds: float) -> None:
        """Let time pass, keeping the watch and showing the progress."""
        until_s = self.clock.now() + seconds
        while (left_s := until_s - self.clock.now()) > 1e-6:
            self.clock.sleep(min(left_s, WATCH_PERIOD_S))
            self.watch.check()
            self.progress.show()
