"""What the simulator is built from: the bench as it is wired, and what the tube really does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

FaultKind = Literal[
    "timeout",
    "late_reply",
    "drop",
    "refuse",
    "cut_block",
    "garbage",
    "nan",
    "instrument_error",
    "restart",
    "stuck_switch",
    "supply_trip",
    "interlock",
    "carrier_loss",
]


@dataclass(frozen=True)
class Curve:
    """Linear between its points. One point is a constant."""

    frequencies_hz: tuple[float, ...]
    values: tuple[float, ...]


ZERO = Curve((0.0,), (0.0,))


@dataclass(frozen=True)
class Part:
    """Anything that RF passes through or ends in, passive or not."""

    name: str
    loss_db: Curve = ZERO  # as calibrated; insertion loss for a filter, switch or attenuator
    sigma_db: Curve = ZERO
    outside_loss_db: float | None = None  # beyond the curve's ends; None continues the end values
    max_input_dbm: float | None = None  # more than this, at the pulse's peak, is damage


@dataclass(frozen=True)
class Port:
    """Where a route starts: a coupler's secondary port, a sampler channel, or the line itself."""

    part: Part
    kind: Literal["coupler", "sampler", "line"]
    channel: int | None = None  # sampler, from 1
    channels: int = 1


@dataclass(frozen=True)
class FilterShape:
    kind: Literal["bandpass", "notch"]
    bandwidth_hz: float  # at 3 dB
    stages: int
    rejection_db: float  # a band-pass filter's isolation, a notch's depth
    hysteresis_hz: float  # the centre lags the command by half of this, in the direction of travel
    limiting_dbm: float | None = None


@dataclass(frozen=True)
class Device:
    """An instrument. `dialect` is the name of the driver that talks to it."""

    part: Part
    role: str
    dialect: str
    model: str = ""
    range_hz: tuple[float, float] | None = None
    # Analyzer: mean noise in 1 Hz at 0 dB attenuation. Power meter: the rms noise of a reading.
    noise_dbm: Curve | None = None
    sigma_gain_db: float = 0.0  # receiver: frequency response, beside part.sigma_db for the reading
    max_level_dbm: float | None = None  # power meter: the top of its measuring range
    max_switching_dbm: float | None = None  # switch: moving it under more is damage
    shape: FilterShape | None = None
    maximum_db: float | None = None
    step_db: float | None = None
    sections: tuple[str, ...] = ()
    channel: str = ""
    positions: Mapping[int, str] = field(default_factory=dict)
    commands: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Wire:
    """A route. It carries RF whenever every switch named really stands in its position."""

    port: Port
    through: tuple[Part, ...]  # in order; a part named like a device is that device
    receiver: str
    switches: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Electrode:
    """One supply of the tube. They must come on in order, each after the warm-up of those before."""

    supply: str
    voltage_v: float
    current_a: float = 0.0  # drawn at that voltage
    warm_up_s: float = 0.0


@dataclass(frozen=True)
class Pulse:
    width_s: float
    rate_hz: float
    rise_s: float


@dataclass(frozen=True)
class Emission:
    """One spur. Its frequency is frequency_hz + harmonic·f0 + second·f2, f2 being the second drive tone."""

    level_db: float  # power, or pulse power, against the fundamental's
    frequency_hz: float = 0.0
    harmonic: float = 0.0
    second: int = 0
    channels: tuple[float, ...] | None = None  # shares of its power; None draws them from the seed
    width_s: float | None = None  # a pulse shorter than the carrier's
    only_at_hz: float | None = None  # present only at this operating frequency


@dataclass(frozen=True)
class Tube:
    """It emits while all electrodes are on near their voltages and, if it is an amplifier, while driven."""

    frequencies_hz: tuple[float, ...]
    power_dbm: float  # pulse power if pulsed; of each tone if driven by two
    cutoff_hz: float  # 0 for a coaxial line
    single_mode_top_hz: float
    electrodes: tuple[Electrode, ...]
    pulse: Pulse | None = None
    generators: tuple[str, ...] = ()  # none for an oscillator
    drive_dbm: float = 0.0  # gives power_dbm
    tuning_supply: str = ""  # an oscillator follows this supply: tuning_v[i] gives frequencies_hz[i]
    tuning_v: tuple[float, ...] = ()
    offset_hz: float = 0.0  # the real carrier against the nominal one
    drift_hz: float = 0.0  # approached exponentially once it emits
    drift_time_s: float = 60.0
    noise_dbc_hz: float | None = None  # broadband noise in the line, in 1 Hz against the carrier
    spurs: tuple[Emission, ...] = ()


@dataclass(frozen=True)
class Ambient:
    """A CW signal that is there with the tube off, picked up at the start of every route."""

    frequency_hz: float
    level_dbm: float


@dataclass(frozen=True)
class Fault:
    """Strikes at the given message, counted from 1 over `instrument`, or over all if that is empty."""

    kind: FaultKind
    at_message: int = 1
    instrument: str = ""
    after_tube_on: bool = False  # count only from the moment when the tube first emits
    times: int | None = 1  # messages or connections that it spoils; None is for good
    duration_s: float | None = None  # carrier_loss and interlock; None is for good
    silent: bool = False  # stuck_switch: the read-back shows the commanded position


@dataclass(frozen=True)
class Setup:
    tube: Tube
    devices: tuple[Device, ...]
    wires: tuple[Wire, ...]
    seed: int = 0
    calibration_errors: bool = True
    ambient: tuple[Ambient, ...] = ()
    faults: tuple[Fault, ...] = ()
    noise_offset_db: float = 0.0  # the analyzers' real noise against the stated one
    # For calibrating a route: this generator is cabled to the input of the line in place of the tube.
    source_generator: str = ""
