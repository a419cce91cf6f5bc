"""A trace as it was acquired, and the ways of picking points and stretches out of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drivers.roles import Floats, Trace
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model.bands import Band
from procedures.model.layout import Setting
from procedures.model.tube import Pulse


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A trace, with the setting that it was really taken on and the noise expected in it."""

    setting: Setting
    trace: Trace
    pulse: Pulse | None
    noise_dbm: Floats  # mean power at each point
    at_s: float
    asked_hz: float | None = None  # the bandwidth asked for

    @property
    def levels_dbm(self) -> Floats:
        return self.trace.levels_dbm

    @property
    def frequencies_hz(self) -> Floats:
        return self.trace.frequencies_hz

    @property
    def rbw_hz(self) -> float:
        return self.trace.sweep.rbw_hz

    @property
    def nominal_rbw_hz(self) -> float:
        """What to compare with a plan's bandwidths. `rbw_hz` is the real one, which may be rounded."""
        return self.asked_hz or self.rbw_hz

    @property
    def span_hz(self) -> float:
        return self.trace.sweep.stop_hz - self.trace.sweep.start_hz

    @property
    def bin_hz(self) -> float:
        """The distance between two points."""
        return self.span_hz / (len(self.levels_dbm) - 1)

    @property
    def samples(self) -> float:
        """Independent noise samples in the whole trace."""
        sweep = self.trace.sweep
        if sweep.fft or sweep.time_s is None:
            return sweep.count * self.span_hz / self.rbw_hz
        return sweep.count * sweep.time_s * self.rbw_hz

    @property
    def median_db(self) -> float:
        """The median of a point that shows only noise, over the mean noise."""
        sweep, each = self.trace.sweep, self.samples / len(self.levels_dbm)
        by_hand = self.setting.route.receiver.by_hand  # such a trace is drawn from a person's words
        return det.median_peak_db(each if by_hand else det.as_peaks(sweep.count, each, sweep.fft))

    @property
    def excess_noise_db(self) -> Floats:
        """Each point against the median that the expected noise would give."""
        return self.levels_dbm - self.noise_dbm - self.median_db

    def noisier(self, over_db: float | Floats) -> "Acquisition":
        """The same trace, with the noise expected in it raised by this much."""
        return replace(self, noise_dbm=self.noise_dbm + over_db)

    def smoothed(self, width_hz: float) -> "Acquisition":
        """Pulses: the same trace, with the mean of the pulses in so wide a stretch at each point."""
        at_hz, levels_dbm = self.by_pulse()
        count = max(round(width_hz / self.span_hz * len(at_hz)), 1) | 1
        powers = np.convolve(
            np.pad(10 ** (levels_dbm / 10), count // 2, "edge"), np.ones(count) / count, "valid"
        )
        trace = replace(self.trace, levels_dbm=np.interp(self.frequencies_hz, at_hz, 10 * np.log10(powers)))
        return replace(self, trace=trace, noise_dbm=self.noise_dbm - 10 * math.log10(count))

    def stretches_over(self, threshold_dbm: Floats, bridge_hz: float = 0.0) -> list[slice]:
        """Each run of points over the threshold. A gap narrower than `bridge_hz` does not break it."""
        over = np.zeros(len(self.levels_dbm) + 2, dtype=bool)
        over[1:-1] = self.levels_dbm > threshold_dbm
        edges = (over[1:] != over[:-1]).nonzero()[0]
        gaps = edges[1:-1].reshape(-1, 2)
        changes = np.r_[
            edges[:1], gaps[np.diff(gaps)[:, 0] * self.bin_hz >= bridge_hz].ravel(), edges[-1:]
        ].tolist()
        return [slice(first, last) for first, last in zip(changes[::2], changes[1::2], strict=True)]

    def top(self, stretch: slice = slice(0, None)) -> int:
        """The index of the highest point in the stretch."""
        return int(stretch.start + self.levels_dbm[stretch].argmax())

    def point(self, index: int) -> Response:
        """One point as it stands, with no allowance for noise."""
        at_hz, level_dbm = float(self.frequencies_hz[index]), float(self.levels_dbm[index])
        return Response(
            self.setting,
            at_hz,
            level_dbm,
            self.bin_hz + self.rbw_hz,
            self.rbw_hz,
            self.at_s,
            uncentred=self.trace.uncentred,
            unaligned=self.trace.alignment_due,
        )

    def tops(self, stretch: slice) -> list[int]:
        """Each point of the stretch that has none higher within two bandwidths."""
        levels_dbm, aside = self.levels_dbm[stretch], math.ceil(2 * self.rbw_hz / self.bin_hz)
        if max(top := int(levels_dbm.argmax()), len(levels_dbm) - 1 - top) <= aside:
            return [stretch.start + top]
        edged = np.pad(levels_dbm, aside, constant_values=-np.inf)
        highest = np.lib.stride_tricks.sliding_window_view(edged, 2 * aside + 1).argmax(axis=1)
        return [stretch.start + int(index) for index in np.flatnonzero(highest == aside)]

    def window(self, stretch: slice, pad_hz: float = 0.0) -> Band:
        """Where the signals of this stretch can lie."""
        pad_hz += self.bin_hz / 2 + self.rbw_hz / 4
        return self.frequencies_hz[stretch.start] - pad_hz, self.frequencies_hz[stretch.stop - 1] + pad_hz

    def by_pulse(self) -> tuple[Floats, Floats]:
        """Frequencies and levels with the points between pulses left out."""
        pulses = (self.trace.sweep.time_s or 0.0) * (self.pulse.rate_hz if self.pulse else 0.0)
        count = len(self.levels_dbm)
        group = math.ceil((count - 1) / pulses - 1e-9) if pulses >= 1 else 1
        if group <= 1 or self.setting.route.receiver.by_hand:
            return self.frequencies_hz, self.levels_dbm
        groups = self.levels_dbm[: count - count % group].reshape(-1, group)
        chosen = np.arange(len(groups)) * group + groups.argmax(axis=1)
        return self.frequencies_hz[chosen], self.levels_dbm[chosen]
