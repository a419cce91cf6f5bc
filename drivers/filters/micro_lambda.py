"""Micro Lambda MLBF bench-top YIG filters, band-pass or notch, over Telnet."""

import re

from drivers.filters.base import FilterDriver
from drivers.link import Endings
from drivers.roles import Identity

_BLANK_LINES = 4


class MicroLambda(FilterDriver):
    described_as = "a Micro Lambda filter"
    endings = Endings(write="\r\n")
    identity_query = "R0000"
    identity_pattern = r"^ML[A-Z]{2}[\w./-]*$"  # a whole line, unlike the greeting that may name it too
    _range_hz = (0.0, 0.0)

    def identify(self) -> Identity:
        identity = Identity("Micro Lambda", self.ask_identity(), self._ask("R0001"))
        self._range_hz = self._ask_hz("R0003"), self._ask_hz("R0004")
        return identity

    def tune(self, frequency_hz: float) -> None:
        if self.identity is None:
            self.open()
        # The filter reports no errors, so nothing outside its range may be sent.
        self.require("frequency in Hz", frequency_hz, *self._range_hz)
        super().tune(frequency_hz)

    def read_state(self) -> float:
        return self._ask_hz("R0016")

    def write_state(self, target: float) -> None:
        self.link.write(f"F{target / 1e6:.3f}")  # its own resolution: 1 kHz

    def tidy(self, reply: str) -> str:
        return re.sub(r"^[>\s\0]+|[>\s\0]+$", "", reply)

    def _ask_hz(self, command: str) -> float:
        return self.number(self._ask(command)) * 1e6

    def _ask(self, command: str) -> str:
        reply = self.tidy(self.link.query(command))
        for _ in range(_BLANK_LINES):  # a set leaves a prompt, perhaps on a line of its own
            reply = reply or self.tidy(self.link.read(after=command))
        return reply
