"""FuG high-voltage supplies with the Probus V interface. Every set is answered. There is no watchdog."""

import re

from drivers.errors import RefusedError
from drivers.roles import SupplyState
from drivers.supplies.base import SupplyDriver

_ERRORS = {"E2": "unknown register", "E4": "bad argument", "E5": "out of range", "E7": "command too long"}


class Fug(SupplyDriver):
    described_as = "a FuG supply"
    identity_pattern = "FUG|PROBUS"

    def write_setpoints(self, voltage_v: float, current_limit_a: float | None) -> None:
        for register, what, value in (
            ("S1", "the current in A", current_limit_a),
            ("S0", "the voltage in V", voltage_v),
        ):
            if value is not None:
                self._command(f">{register} {value:.12g}")
                self.confirm_setpoint(what, value, self.number(self._read(register)))

    def switch_on(self) -> bool:
        self._command("F1")
        return self.is_on()

    def off_commands(self) -> tuple[str, ...]:
        return ("F0",)

    def switch_off(self) -> bool:
        self.link.query("F0")  # only the read-back counts
        return self.is_on()

    def is_on(self) -> bool:
        return self.flag(self._read("DON"))

    def read_state(self) -> SupplyState:
        return SupplyState(self.is_on(), self.number(self._read("M0")), self.number(self._read("M1")))

    def _command(self, command: str) -> None:
        if (reply := self._ask(command)) != "E0":
            raise self.unreadable(reply, "E0")

    def _read(self, register: str) -> str:
        reply = self._ask(f">{register}?")
        name, _, value = reply.partition(":")
        if name.strip() != register:
            raise self.unreadable(reply, f"the value of {register}")
        return value.strip()

    def _ask(self, command: str) -> str:
        reply = self.link.query(command)
        if re.fullmatch(r"E[1-9]\d*", reply):
            raise RefusedError(
                self.name, f"it answers {command} with {reply} ({_ERRORS.get(reply, 'an error')})"
            )
        return reply
