"""The Telnet dialect that Mini-Circuits attenuators and switch boxes share. Sets are answered."""

from drivers.base import Driver
from drivers.errors import RefusedError
from drivers.link import Endings
from drivers.roles import Identity

_REFUSALS = {"0": "failed", "2": "is out of range"}


class MiniCircuits(Driver):
    endings = Endings(write="\r\n")
    identity_query = "MN?"

    def identify(self) -> Identity:
        model = self.ask_identity().removeprefix("MN=")
        serial = self.query_past_blanks("SN?")
        return Identity("Mini-Circuits", model, serial.removeprefix("SN="))

    def command(self, text: str) -> None:
        status = self.query_past_blanks(text)
        if status in _REFUSALS:
            raise RefusedError(self.name, f"it says that {text} {_REFUSALS[status]}")
        if status != "1":
            raise self.unreadable(status, "a status of 0, 1 or 2")
