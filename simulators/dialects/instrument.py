"""What every simulated instrument has, whichever language it speaks."""

from collections.abc import Generator

from simulators.faults import Faults
from simulators.physics.world import World
from simulators.spec import Device

SERIAL = "SIMULATED01"
NOT_A_NUMBER = 9.91e37

Exchange = Generator[float, None, bytes]  # yields the time that each step takes; returns the reply


class Instrument:
    """A dialect with one command a message overrides `answer`; SCPI overrides `respond`."""

    default_model = ""
    separator = b"\n"  # ends a message
    ending = "\n"  # ends a reply
    prompt = ""

    def __init__(self, device: Device, world: World, faults: Faults, speed: float) -> None:
        self.device = device
        self.name = device.part.name
        self.model = device.model or self.default_model
        self.world = world
        self.faults = faults
        self.speed = speed  # simulated seconds in one of the controller's
        self.block_bytes = 0  # the length of the binary block in the last reply
        self._owed_s = 0.0
        self.wire_up()
        self.power_on()

    def wire_up(self) -> None:
        """Find this instrument's share of the physics."""

    def power_on(self) -> None:
        """Take the settings that the instrument starts with."""

    def restart(self) -> None:
        self.power_on()

    def greeting(self) -> bytes:
        return b""

    def answer(self, text: str) -> str | None:
        raise NotImplementedError

    def respond(self, text: str) -> Exchange:
        reply = self.answer(text)
        if self._owed_s:
            yield self._take_owed_s()
        return (("" if reply is None else reply + self.ending) + self.prompt).encode("latin-1", "replace")

    def charge(self, seconds: float) -> None:
        """The command in hand takes this long."""
        self._owed_s += max(seconds, 0.0)

    def malfunctions(self) -> bool:
        """Ask before carrying out a setting: an injected fault may make the instrument refuse it."""
        return self.faults.take("instrument_error", self.device) is not None

    def reading(self, value: float) -> float:
        return NOT_A_NUMBER if self.faults.take("nan", self.device) else value

    def _take_owed_s(self) -> float:
        owed_s, self._owed_s = self._owed_s, 0.0
        return owed_s
