"""What all step attenuators share: a range in equal steps, and refusing whatever is off them."""

import math
from typing import TypeVar

from drivers.base import digits
from drivers.config import InstrumentConfig
from drivers.errors import ConfigError, RefusedError
from drivers.positioner import Positioner
from drivers.roles import AttenuatorAbilities, Clock
from drivers.transport import Links

State = TypeVar("State")


class AttenuatorDriver(Positioner[State]):
    keys = frozenset({"maximum", "step"})

    def __init__(self, config: InstrumentConfig, links: Links, clock: Clock) -> None:
        super().__init__(config, links, clock)
        self.can = self.abilities(config)

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AttenuatorAbilities:
        return stated_abilities(config)

    def on_step(self, attenuation_db: float) -> float:
        """The same setting without floating-point dust."""
        self.require("attenuation in dB", round(attenuation_db, 6), 0.0, self.can.maximum_db)
        if not is_multiple(attenuation_db, self.can.step_db):
            raise RefusedError(
                self.name,
                f"{digits(attenuation_db)} dB is not a multiple of its {self.can.step_db:g} dB step",
            )
        return abs(round(attenuation_db, 6))


class PlainAttenuator(AttenuatorDriver[float]):
    """One number sets it. The instrument itself orders its pads."""

    def set_attenuation(self, attenuation_db: float) -> None:
        self.go_to(self.on_step(attenuation_db))

    def same(self, one: float, other: float) -> bool:
        return abs(one - other) < self.can.step_db / 4

    def show(self, state: float) -> str:
        return f"{state:g} dB"


def is_multiple(value: float, step: float) -> bool:
    return abs(value - round(value / step) * step) < 1e-6


def stated_abilities(
    config: InstrumentConfig,
    default: AttenuatorAbilities | None = None,
    limit: AttenuatorAbilities | None = None,
) -> AttenuatorAbilities:
    """The entry's `maximum` and `step`, or the family's, within what the hardware can do at best."""
    maximum_db = default.maximum_db if default and config.maximum_db is None else config.maximum_db
    step_db = default.step_db if default and config.step_db is None else config.step_db
    if maximum_db is None or not 0 < maximum_db <= 1000:
        raise ConfigError("maximum", "give the attenuator's greatest setting, such as `maximum: 60 dB`")
    if step_db is None or not 1e-3 <= step_db <= maximum_db:
        raise ConfigError("step", "give the attenuator's step, up to its maximum, such as `step: 1 dB`")
    if limit and maximum_db > limit.maximum_db:
        raise ConfigError(
            "maximum", f"this attenuator reaches {limit.maximum_db:g} dB, not {maximum_db:g} dB"
        )
    if limit and not is_multiple(step_db, limit.step_db):
        raise ConfigError("step", f"this attenuator moves by {limit.step_db:g} dB, not by {step_db:g} dB")
    if config.maximum_db is None:
        maximum_db = round(math.floor(maximum_db / step_db + 1e-9) * step_db, 6)
    if not is_multiple(maximum_db, step_db):
        raise ConfigError("maximum", f"{maximum_db:g} dB is not a whole number of {step_db:g} dB steps")
    return AttenuatorAbilities(float(maximum_db), float(step_db))
