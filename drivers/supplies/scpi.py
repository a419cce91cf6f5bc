"""Any SCPI supply that works in volts and amperes, with the watchdog of the Keysight N6700 family."""

from contextlib import suppress

from drivers.base import channel_of, digits
from drivers.config import InstrumentConfig
from drivers.errors import ConfigError, InstrumentError
from drivers.replies import says_open
from drivers.roles import SupplyState
from drivers.scpi import Scpi
from drivers.supplies.base import SupplyDriver

_TRIPPED = 1 << 0 | 1 << 1 | 1 << 11  # over-voltage, over-current, watchdog
_INHIBITED = 1 << 9
# There is no end to the supplies' makers, so only the form of the reply can be asked for.
_ANY_IDENTITY = r'^[A-Z][^,;"]*,[^,;"]+,[^,;"]*,[^"]*$'
# These obey OUTP too, and are the likeliest to be at a mistyped address.
_RF_INSTRUMENTS = (
    r"(?![^,]*,\s*(N90\d\d|N51[78]|E82\d\d|N191\d|E441\d|53[12]\d\d|11713|34980|J7211|FS[VW]|SM[AB]|NRP))"
)


class ScpiSupply(SupplyDriver, Scpi):
    described_as = "a SCPI supply"
    identity_pattern = f"^{_RF_INSTRUMENTS}{_ANY_IDENTITY}"
    keys = frozenset({"watchdog", "commands", "channel"})

    @classmethod
    def validate(cls, config: InstrumentConfig) -> None:
        channel_of(config, "[1-9]", "an output from 1 to 9", "")
        if config.watchdog_s is not None and config.watchdog_s not in range(1, 3601):
            raise ConfigError("watchdog", "the watchdog takes whole seconds from 1 to 3600")
        if config.commands and set(config.commands) != {"interlock", "interlock_open"}:
            raise ConfigError("commands", "scpi-supply takes `interlock` with `interlock_open`, and no other")
        query = config.commands.get("interlock", "?")
        if not (query.isascii() and query.isprintable()) or query.count("?") != 1 or ";" in query:
            raise ConfigError("commands", f"`interlock` must be one SCPI query, not {query!r}")

    def write_setpoints(self, voltage_v: float, current_limit_a: float | None) -> None:
        values = {":CURR": current_limit_a, ":VOLT": voltage_v}
        wanted = {header: value for header, value in values.items() if value is not None}
        sets = [self._set(header, digits(value)) for header, value in wanted.items()]
        replies = self.ask(*sets, *map(self._query, wanted))
        for (header, value), reply in zip(wanted.items(), replies, strict=True):
            self.confirm_setpoint(header, value, self.number(reply))

    def arm_watchdog(self) -> None:
        if self.config.watchdog_s is not None:
            self.apply({":OUTP:PROT:WDOG:DEL": digits(self.config.watchdog_s), ":OUTP:PROT:WDOG": "ON"})

    def switch_on(self) -> bool:
        return self.flag(self.ask(self._set(":OUTP", "ON"), self._query(":OUTP"))[0])

    def after_off(self) -> None:
        # Left armed, it would latch a trip once the run has ended. It guards every output of a
        # mainframe, so there it stays armed.
        if self.config.watchdog_s is not None and not self.config.channel:
            with suppress(InstrumentError):
                self.once(lambda: self.flag(self.link.query(":OUTP:PROT:WDOG OFF;:OUTP:PROT:WDOG?")))

    def off_commands(self) -> tuple[str, ...]:
        return (self._set(":OUTP", "OFF"),)

    def switch_off(self) -> bool:
        return self.flag(self.link.query(f"{self._set(':OUTP', 'OFF')};{self._query(':OUTP')}"))

    def is_on(self) -> bool:
        return self.flag(self.link.query(self._query(":OUTP")))

    def read_state(self) -> SupplyState:
        queries = [self._query(header) for header in (":OUTP", ":MEAS:VOLT", ":MEAS:CURR", ":STAT:QUES:COND")]
        if own := self.config.commands.get("interlock", "").strip():
            queries.append(own if own[0] in ":*" else f":{own}")
        on, voltage, current, condition, *interlock = self.ask(*queries)
        bits = int(self.number(condition))
        if interlock:
            opened = says_open(interlock[0], self.config.commands["interlock_open"])
        else:
            opened = bool(bits & _INHIBITED)
        tripped = bool(bits & _TRIPPED)
        return SupplyState(self.flag(on), self.number(voltage), self.number(current), tripped, opened)

    def _set(self, header: str, value: str) -> str:
        channel = self.config.channel.strip()
        return f"{header} {value},(@{channel})" if channel else f"{header} {value}"

    def _query(self, header: str) -> str:
        channel = self.config.channel.strip()
        return f"{header}? (@{channel})" if channel else f"{header}?"
