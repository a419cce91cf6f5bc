"""What a measurement yields. These records are stored as they are in result.json."""

from dataclasses import dataclass
from typing import Literal

from .messages import Message

Method = Literal["ratio", "indicator", "null"]
Search = Literal["adaptive", "fixed"]
Kind = Literal["harmonic", "subharmonic", "intermodulation", "combination", "parasitic"]
Region = Literal["single-mode", "multimode"]
Decision = Literal["simple", "guard-band"]
Comparison = Literal["power", "spectral-density", "pulse-power"]
Verdict = Literal["pass", "fail", "inconclusive"]
# "unknown" stands while the tube may be on, and stays if its process is killed.
TubeState = Literal["never-on", "off", "unconfirmed", "unknown"]
Quantity = Literal["reading", "coupler", "path", "attenuator", "gain"]
Cause = Literal["noise", "ambient", "receiver", "leak", "side-lobe", "below-sensitivity", "out-of-range"]
# What can keep a spur from being seen.
Mask = Literal["carrier", "excluded", "side-lobes", "modulation", "spur", "tube-noise", "ambient", "receiver"]
# "confirmed" rests on the operator's word. "broken" and "gap" rule out a pass; a gap has a frequency range.
Status = Literal["met", "confirmed", "note", "broken", "gap"]


@dataclass(frozen=True)
class Finding:
    """One line of the clause checklist."""

    clause: str
    status: Status
    message: Message
    start_hz: float | None = None
    stop_hz: float | None = None
    operating_hz: float | None = None
    warning: bool = False  # a note that whoever signs must see: it stands on page one
    test: str = ""  # with `operating_hz`, these two name the point that it belongs to
    load_phase: str = ""

    @property
    def blocks_pass(self) -> bool:
        return self.status in ("broken", "gap")


@dataclass(frozen=True)
class Term:
    """One element's share of a reading's loss and error.

    Channels of one spur that name the same `source` share that error. An empty source is shared with none.
    """

    quantity: Quantity
    source: str
    loss_db: float
    sigma_db: float


@dataclass(frozen=True)
class Reading:
    """One response of a receiver, with everything between it and the line."""

    frequency_hz: float
    reading_db: float  # dBm, or dB on an indicator's own scale; noise already taken off
    terms: tuple[Term, ...]
    channel: int | None = None
    route: str = ""
    receiver: str = ""
    rbw_hz: float | None = None
    upper_bound: bool = False  # nothing above the noise: the signal is at most this

    def loss_db(self, quantity: Quantity) -> float:
        """The sum of its losses of this kind."""
        return sum(term.loss_db for term in self.terms if term.quantity == quantity)

    def sigma_db(self, quantity: Quantity) -> float:
        """The σ of its terms of this kind together."""
        return float(sum(term.sigma_db**2 for term in self.terms if term.quantity == quantity) ** 0.5)

    @property
    def line_db(self) -> float:
        """The reading referred to the tube's output line."""
        return self.reading_db + sum(term.loss_db for term in self.terms)


@dataclass(frozen=True)
class Channel:
    """α_i: a spur as seen through one sampler channel, or through the coupler (channel None)."""

    channel: int | None
    level_db: float
    weight: float  # its share of the spur's power
    reading: Reading


@dataclass(frozen=True)
class Spur:
    """A spurious oscillation (ПК) of the tube.

    Its level is against the fundamental, and its errors are at 0.95.
    """

    frequency_hz: float
    level_db: float
    error_db: float
    error_standard_db: float
    kind: Kind
    region: Region
    limit_db: float | None  # the strictest of its limits, against the fundamental; None without a tube file
    channels: tuple[Channel, ...]
    order: str = ""  # how it is made: "2·f0", "f0/3", "2·f1 − f2"
    frequency_error_hz: float | None = None
    notes: tuple[Message, ...] = ()
    width_hz: float | None = None  # of a line that the receiver could resolve, its wander included
    intermittent: bool = False  # it comes and goes; its level is that when present
    level_dbm: float | None = None  # in the output line; a pulse power if pulsed. None if it is not known
    absolute_error_db: float | None = None  # of `level_dbm`
    limit_dbm: float | None = None  # its absolute limit, if it has one
    relative_limit_db: float | None = None  # the relative limit that holds beside `limit_dbm`, if one does

    @property
    def margin_db(self) -> float | None:
        """How far it lies under its limit; negative if over."""
        return None if self.limit_db is None else self.limit_db - self.level_db


@dataclass(frozen=True)
class Rejected:
    """A candidate that is not a spur of the tube."""

    frequency_hz: float
    level_db: float | None
    cause: Cause
    message: Message
    route: str = ""


@dataclass(frozen=True)
class Modulation:
    """Mirrored sidebands about the carrier or a harmonic. By appendix 1 they are not spurs."""

    about_hz: float
    order: str  # of the signal that they stand about: "f0", "2·f0"
    offsets_hz: tuple[float, ...]  # of each pair, ascending
    levels_db: tuple[float, ...]  # of the stronger line of each pair, against the fundamental


@dataclass(frozen=True)
class Unjudged:
    """A stretch in which a spur over its limit could have gone unseen. Page one states it."""

    band_hz: tuple[float, float]
    level_db: float | None  # the strongest spur that could hide there; None if any could
    cause: Mask
    reason: Message


@dataclass(frozen=True)
class Covered:
    """A stretch that was searched on one route, and the weakest whole spur that it would have shown."""

    start_hz: float
    stop_hz: float
    sensitivity_db: float
    route: str = ""
    channel: int | None = None
    rbw_hz: float | None = None


@dataclass(frozen=True)
class Spectrum:
    """The search traces against the fundamental, for plotting: the highest level in each of equal bins."""

    start_hz: float
    stop_hz: float
    levels_db: tuple[float | None, ...]  # None where nothing was swept


@dataclass(frozen=True)
class SupplyReading:
    """What a supply was set to, and what it gave."""

    supply: str
    set_voltage_v: float | None
    voltage_v: float
    current_a: float


@dataclass(frozen=True)
class Drive:
    """One tone of an amplifier's drive, as it was set."""

    generator: str
    frequency_hz: float
    power_dbm: float  # at the tube's input
    generator_dbm: float  # less than that by the gain of a driver amplifier
    amplifier: str = ""


@dataclass(frozen=True)
class Point:
    """Everything measured in one test, at one load phase and operating frequency."""

    frequency_hz: float  # as measured
    nominal_hz: float
    spurs: tuple[Spur, ...]
    fundamental: Reading
    power_dbm: float | None = None  # in the line; pulse power if pulsed
    range_hz: tuple[float, float] | None = None  # clause 1.4
    exclusion_hz: float | None = None  # not searched, on each side of the carrier
    sensitivity_db: float | None = None  # the poorest reached in the range
    drift_hz: float | None = None  # the fundamental at the end against the start
    drift_db: float | None = None
    covered: tuple[Covered, ...] = ()
    rejected: tuple[Rejected, ...] = ()
    findings: tuple[Finding, ...] = ()
    regime: tuple[SupplyReading, ...] = ()
    spectrum: Spectrum | None = None
    measuring_time_s: float = 0.0
    drive: tuple[Drive, ...] = ()
    unjudged: tuple[Unjudged, ...] = ()
    modulation: tuple[Modulation, ...] = ()
    # The rarest spur over its limit that the search would have caught: the share of the time, or of the
    # pulses, in which it is present. None where nothing is claimed for a spur that comes and goes.
    rarest_share: float | None = None
    rarest_recurrence_s: float | None = None  # CW: provided that it comes back within this time
    rarest_known_share: float | None = None  # the same as `rarest_share`, at the tube file's known spurs
    rarest_burst_share: float | None = None  # pulses: the same, for a mode that comes in long runs of them
    widest_line_hz: float | None = None  # CW: a wider line may escape the search, or be taken for noise
    test: str = ""  # empty where the tube file lists no tests
    load_phase: str = ""  # as in "120°"; empty is any phase
    # No fundamental: both frequencies are the operating band's middle, and `fundamental` is the rated power.
    drive_off: bool = False


@dataclass(frozen=True)
class LimitRule:
    """A limit for the spurs that match every field given. Rules that match the same spurs all hold."""

    limit_db: float
    kind: Kind | None = None
    harmonic: int | None = None
    band_hz: tuple[float, float] | None = None
    limit_dbm: float | None = None  # an absolute limit; `limit_db` is then the same against the tube's power


@dataclass(frozen=True)
class Conditions:
    """Clauses 1.2, 1.5-1.7 and section 4: what the bench cannot measure for itself."""

    source: Literal["operator", "file", "campaign", "simulated", "none"] = "none"
    climate_source: Literal["operator", "file", "campaign", "sensor", "simulated", "none"] = "none"
    operator: str = ""
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_pa: float | None = None
    load_phase: str = ""  # empty is the arbitrary phase of clause 1.5
    shielding: bool = False  # 1.6
    electrical_safety: bool = False  # 1.7, 4.1
    rf_safety: bool = False  # 4.2
    xray_safety: bool = False  # 4.3, from a 10 kV supply upward
