"""What a search brings in: hits, the stretches covered, and the picture for the protocol."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.messages import Message, db, hz, say
from procedures.metrology import detection as det
from procedures.metrology.response import Response
from procedures.model.bands import Band
from procedures.model.layout import Setting
from procedures.planning.options import PlanInputs
from procedures.records import Covered, Finding, Rejected, Spectrum

SPECTRUM_BINS = 600
SURPLUS_DB = 3.0  # where a route could see deeper than required, this much of that is used
NEAR_SENSITIVITY_DB = 1.0  # noise can make a spur at the sensitivity read this much under it


@dataclass(frozen=True)
class Product:
    """A carrier or a harmonic; of two tones, any sum of them. It moves with the fundamental."""

    order: int
    shift_hz: float  # from that multiple of the fundamental
    name: str

    @property
    def is_fundamental(self) -> bool:
        return self.order == 1 and not self.shift_hz

    def at_hz(self, fundamental_hz: float) -> float:
        return self.order * fundamental_hz + self.shift_hz


@dataclass(frozen=True)
class SearchHit:
    """A response that passed the search's threshold on one port."""

    response: Response
    level_db: float  # against the fundamental, on this port alone
    measured: bool = False  # read again in the measuring bandwidth: good as a reading
    width_hz: float = 0.0  # of a pulse's main lobe, at −6 dB
    lobes_db: float = -math.inf  # the side lobes of other signals under it
    beside: tuple[Product, float] | None = None  # the product that it was found about, and its offset from it


def unmeasured(frequency_hz: float, level_db: float) -> Finding:
    """The finding for a signal that is surely there but gave no reading. It rules out a pass."""
    message = say(
        "A response of {level} at {frequency} could not be measured: it comes and goes, wanders, "
        "or is wider than the measuring bandwidth.",
        level=db(level_db),
        frequency=hz(frequency_hz),
    )
    return Finding("2.3.5", "gap", message, frequency_hz, frequency_hz)


def shorter_pulse(frequency_hz: float, gain_db: float) -> Message:
    """What is said of a spur whose pulse power the measuring bandwidth does not show."""
    return say(
        "The spur at {frequency} has a shorter or a more chirped pulse than the carrier. It read {more} "
        "higher in a wider bandwidth, and its pulse power may be higher still.",
        frequency=hz(frequency_hz),
        more=db(gain_db),
    )


class SearchLog:
    """All that a search has brought in so far, whether from live sweeps or from saved traces."""

    def __init__(self, inputs: PlanInputs, *, range_hz: Band, exclusion_hz: float) -> None:
        self.inputs = inputs
        self.range_hz = range_hz
        self.exclusion_hz = exclusion_hz
        self.hits: list[SearchHit] = []
        self.covered: list[Covered] = []
        self.rejected: list[Rejected] = []
        self.findings: list[Finding] = []
        self._picture_db = np.full(SPECTRUM_BINS, -np.inf)

    def full_scale_dbm(self, setting: Setting, frequencies_hz: Floats, rbw_hz: float | None) -> Floats:
        """What a spur as strong as the fundamental would read. `rbw_hz` is None for a power meter."""
        inputs = self.inputs
        response_db = det.pulse_response_db(inputs.tube.pulse, rbw_hz) if rbw_hz else 0.0
        return (
            inputs.power_dbm + response_db - setting.attenuator_db - setting.route.losses_db(frequencies_hz)
        )

    def level_db(self, response: Response) -> float:
        """The response against the fundamental, on its own port alone."""
        rbw_hz = response.rbw_hz if response.setting.route.receiver.abilities else None
        return response.level_dbm - float(
            self.full_scale_dbm(response.setting, np.array([response.frequency_hz]), rbw_hz)[0]
        )

    def draw(self, frequencies_hz: Floats, levels_db: Floats) -> None:
        """Add a trace, in dB against the fundamental, to the protocol's picture."""
        start_hz, stop_hz = self.range_hz
        bins = np.floor(
            (frequencies_hz - start_hz) / (stop_hz - start_hz) * (SPECTRUM_BINS - 1) + 0.5
        ).astype(int)
        firsts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        highest_db, bins = np.maximum.reduceat(levels_db, firsts), bins[firsts]
        inside = (bins >= 0) & (bins < SPECTRUM_BINS)
        self._picture_db[bins[inside]] = np.maximum(self._picture_db[bins[inside]], highest_db[inside])

    @property
    def spectrum(self) -> Spectrum:
        """The picture of all the traces drawn."""
        levels_db = self._picture_db.round(1).astype(object)
        levels_db[~np.isfinite(self._picture_db)] = None
        return Spectrum(*self.range_hz, tuple(levels_db))
