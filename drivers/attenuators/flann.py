"""Flann 624 and 625 rotary-vane waveguide attenuators."""

from drivers.attenuators.base import PlainAttenuator, stated_abilities
from drivers.config import InstrumentConfig
from drivers.link import Endings
from drivers.roles import AttenuatorAbilities


class Flann(PlainAttenuator):
    described_as = "a Flann attenuator"
    endings = Endings(write="\r\n")
    identity_query = "IDENTITY?"
    identity_pattern = r"FLANN|\b62[45]"

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AttenuatorAbilities:
        default = AttenuatorAbilities(60 if "625" in config.model else 50, 0.1)
        return stated_abilities(
            config, default, AttenuatorAbilities(50 if "624" in config.model else 60, 0.1)
        )

    def read_state(self) -> float:
        return self.number(self.query_past_blanks("VALUE_SET?"))

    def write_state(self, target: float) -> None:
        self.link.write(f"VALUE_SET{target:.1f}")
        self.ask_identity()  # sources differ on whether a set is answered; this reads past any answer
