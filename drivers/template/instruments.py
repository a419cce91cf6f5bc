"""The filter, attenuator, switch and supply that a bench file can describe with no Python."""

from typing import ClassVar

from drivers.attenuators.base import PlainAttenuator, stated_abilities
from drivers.config import InstrumentConfig
from drivers.errors import ConfigError, RefusedError
from drivers.filters.base import FilterDriver
from drivers.positioner import Positioner
from drivers.replies import says, says_open
from drivers.roles import Clock, Role, SupplyState
from drivers.supplies.base import SupplyDriver
from drivers.template.dialect import Templated
from drivers.template.patterns import AMPERES, DECIBELS, HERTZ, POSITION, VOLTS, Pattern, Units, parse_pattern
from drivers.transport import Links

_COARSEST_TUNING_HZ = 0.5e6  # whole megahertz are the least that a filter can be peaked with


class TemplatedPath(Templated, Positioner[float]):
    units: ClassVar[Units]
    keys = frozenset({"commands"})
    required: ClassVar[tuple[str, ...]] = ("set", "get")
    allowed = ("get", "reply")

    def __init__(self, config: InstrumentConfig, links: Links, clock: Clock) -> None:
        super().__init__(config, links, clock)
        self.set_pattern, self.reply_pattern = self.patterns(config)

    @classmethod
    def validate(cls, config: InstrumentConfig) -> None:
        super().validate(config)
        cls.patterns(config)

    @classmethod
    def patterns(cls, config: InstrumentConfig) -> tuple[Pattern, Pattern]:
        command = parse_pattern("set", config.commands["set"], cls.units)
        if "reply" in config.commands:
            return command, parse_pattern("reply", config.commands["reply"], cls.units)
        return command, Pattern("", command.scale)

    def read_state(self) -> float:
        return self.read_value("get", self.reply_pattern)

    def write_state(self, target: float) -> None:
        self.send(self.set_pattern.render(target))


class TemplatedFilter(TemplatedPath, FilterDriver):
    units = HERTZ
    required = ("set",)
    _written_hz = 0.0

    def tune(self, frequency_hz: float) -> None:
        self.require_frequency(frequency_hz)
        self.require_exact("set", self.set_pattern, frequency_hz, _COARSEST_TUNING_HZ + 1.0)
        self.go_to(self.set_pattern.rounded(frequency_hz))

    def same(self, one: float, other: float) -> bool:
        """One is read and the other sent, and the reply may have fewer digits than the command."""
        return super().same(self.reply_pattern.rounded(one), self.reply_pattern.rounded(other))

    def read_state(self) -> float:
        return super().read_state() if "get" in self.commands else self._written_hz

    def write_state(self, target: float) -> None:
        super().write_state(target)
        if self.identity_query and not {"get", "ack", "error"} & set(self.commands):
            self.ask_identity()  # a write alone proves nothing; this shows that it arrived
        self._written_hz = target


class TemplatedAttenuator(TemplatedPath, PlainAttenuator):
    units = DECIBELS
    keys = frozenset({"commands", "maximum", "step"})

    @classmethod
    def validate(cls, config: InstrumentConfig) -> None:
        super().validate(config)
        can = stated_abilities(config)
        for key, pattern in zip(("set", "reply"), cls.patterns(config), strict=True):
            for db in (can.step_db, can.maximum_db - can.step_db, can.maximum_db):
                if abs(pattern.rounded(db) - db) > 1e-6:
                    raise ConfigError("commands", f"`{key}` has too few digits for {db:g} dB")


class TemplatedSwitch(TemplatedPath):
    units = POSITION

    def select(self, position: int) -> None:
        if position < 1:
            raise RefusedError(self.name, f"positions count from 1, so it has no position {position}")
        self.go_to(float(position))

    def show(self, state: float) -> str:
        return f"position {state:g}"


class TemplatedSupply(Templated, SupplyDriver):
    keys = frozenset({"commands"})
    required = ("set_voltage", "on", "off", "get_output", "get_voltage")
    allowed = ("set_current", "get_current", "output_on", "output_off", "interlock", "interlock_open")

    def __init__(self, config: InstrumentConfig, links: Links, clock: Clock) -> None:
        super().__init__(config, links, clock)
        self._voltage, self._current = self.patterns(config)

    @classmethod
    def validate(cls, config: InstrumentConfig) -> None:
        super().validate(config)
        cls.patterns(config)
        commands = config.commands
        if says(commands.get("output_on", "1"), commands.get("output_off", "0")):
            raise ConfigError("commands", "`output_on` and `output_off` must differ")

    @classmethod
    def patterns(cls, config: InstrumentConfig) -> tuple[Pattern, Pattern]:
        return (
            parse_pattern("set_voltage", config.commands["set_voltage"], VOLTS),
            parse_pattern("set_current", config.commands.get("set_current", "{a}"), AMPERES),
        )

    def set_output(self, voltage_v: float, current_limit_a: float | None) -> None:
        self.require_setpoints(voltage_v, current_limit_a)
        self.require_exact("set_voltage", self._voltage, voltage_v, abs(voltage_v) * 5e-3)
        if current_limit_a is not None:
            if "set_current" not in self.commands:
                raise RefusedError(self.name, "a current limit needs `set_current` in its commands")
            self.require_exact("set_current", self._current, current_limit_a, current_limit_a * 5e-3)
        super().set_output(voltage_v, current_limit_a)

    def write_setpoints(self, voltage_v: float, current_limit_a: float | None) -> None:
        if current_limit_a is not None:
            self.send(self._current.render(current_limit_a))
        self.send(self._voltage.render(voltage_v))
        self.is_on()  # there is no query for a setpoint; this shows that the commands arrived

    def switch_on(self) -> bool:
        self.send(self.commands["on"])
        return self.is_on()

    def off_commands(self) -> tuple[str, ...]:
        # Without a known identity, nothing could read past the acknowledgement.
        return (self.commands["off"],) if "identity" in self.commands or "ack" not in self.commands else ()

    def switch_off(self) -> bool:
        if "ack" in self.commands:
            self.query_past_blanks(self.commands["off"])  # only the read-back counts
        else:
            self.link.write(self.commands["off"])
        return self.is_on()

    def is_on(self) -> bool:
        reply = self.query_past_blanks(self.commands["get_output"])
        for on, key, usual in ((True, "output_on", ("1", "ON")), (False, "output_off", ("0", "OFF"))):
            if any(says(reply, word) for word in ((self.commands[key],) if key in self.commands else usual)):
                return on
        raise self.unreadable(reply, "the reply `output_on` or `output_off`")

    def read_state(self) -> SupplyState:
        commands, on = self.commands, self.is_on()
        voltage_v = self.read_value("get_voltage", Pattern("", self._voltage.scale))
        current_a = 0.0
        if "get_current" in commands:
            current_a = self.read_value("get_current", Pattern("", self._current.scale))
        opened = False
        if "interlock" in commands:
            reply = self.query_past_blanks(commands["interlock"])
            if not (reply and reply.isascii() and reply.isprintable()):
                raise self.unreadable(reply, "the state of the interlock")
            opened = says_open(reply, commands["interlock_open"])
        return SupplyState(on, voltage_v, current_a, interlock_open=opened)


BY_ROLE: dict[Role, type[Templated]] = {
    "filter": TemplatedFilter,
    "attenuator": TemplatedAttenuator,
    "switch": TemplatedSwitch,
    "supply": TemplatedSupply,
}
