"""What all supplies share. Nothing here resets a supply, clears a trip or repeats an on."""

import math
from abc import abstractmethod

from drivers.errors import RefusedError
from drivers.output import Output
from drivers.roles import SupplyState


class SupplyDriver(Output):
    _setpoints: tuple[float, float | None] | None = None

    @abstractmethod
    def write_setpoints(self, voltage_v: float, current_limit_a: float | None) -> None:
        """The current limit goes first, so that a new voltage never meets an old limit."""

    @abstractmethod
    def switch_on(self) -> bool:
        """Send on, and return whether it reads on."""

    @abstractmethod
    def read_state(self) -> SupplyState: ...

    def arm_watchdog(self) -> None:
        """Where there is one."""

    def require_setpoints(self, voltage_v: float, current_limit_a: float | None) -> None:
        self.require("voltage in V", voltage_v, -math.inf, math.inf)
        self.require("current limit in A", current_limit_a or 0.0, 0.0, math.inf)

    def set_output(self, voltage_v: float, current_limit_a: float | None) -> None:
        self.require_setpoints(voltage_v, current_limit_a)
        self._setpoints = None
        self.repeat(lambda: self.write_setpoints(voltage_v, current_limit_a))
        self._setpoints = voltage_v, current_limit_a

    def output_on(self) -> None:
        if self._setpoints is None:
            raise RefusedError(self.name, "its output stays off until a voltage is set")
        setpoints = self._setpoints
        state = self.state()
        if state.interlock_open:
            raise RefusedError(self.name, "its interlock is open, so the output stays off")
        if state.tripped:
            raise RefusedError(self.name, "its protection has tripped. Find the cause, then clear it by hand")

        def get_ready() -> None:
            self.write_setpoints(*setpoints)  # a restart since they were set would have changed them
            self.arm_watchdog()

        self.repeat(get_ready)
        self.once(lambda: self.await_output(True, self.switch_on()))

    def state(self) -> SupplyState:
        return self.repeat(self.read_state, first_wait_s=0.1)

    def confirm_setpoint(self, what: str, wanted: float, found: float) -> None:
        """A supply answers with what its converter can do, which is a little off."""
        self.confirm(what, wanted, found, abs(wanted) * 5e-3 + 1e-9)
