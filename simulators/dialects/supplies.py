"""Supplies: generic SCPI with the N6700's watchdog, FuG Probus V and TDK-Lambda Genesys."""

import math
import re
from collections.abc import Callable
from typing import ClassVar

from simulators.dialects.instrument import SERIAL, Exchange
from simulators.dialects.roles import SupplyRole
from simulators.dialects.scpi import Option, Reply, Scpi, command, ranged, switched
from simulators.dialects.scpi_syntax import (
    AMPERES,
    DECIMAL,
    HERTZ,
    SECONDS,
    VOLTS,
    ScpiError,
    channel_list,
    flag,
    limit_or,
    number,
)

_VOLTAGE = "[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]"
_CURRENT = "[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]"
_PROTECTION_BITS = {None: 0, "over-voltage": 1, "over-current": 2, "watchdog": 1 << 11}
INHIBIT = 1 << 9


class ScpiSupply(SupplyRole, Scpi):
    maker = "Simulated"
    default_model = "SCPI supply"
    options: ClassVar[dict[str, Option]] = {
        "watchdog": switched("OUTPut:PROTection:WDOG[:STATe]"),
        "watchdog_s": ranged("OUTPut:PROTection:WDOG:DELay", 60, 1, 3600, SECONDS),
        "current_protection": switched("[SOURce:]CURRent:PROTection:STATe"),
    }

    def wire_up(self) -> None:
        super().wire_up()
        self._starves_at_s = self._checks_at_s = math.inf

    def reset(self) -> None:
        self.clear_settings()
        self._feed()

    def respond(self, text: str) -> Exchange:
        self._feed()
        self.latch("questionable", self.condition("questionable"))
        return super().respond(text)

    def execute(self, keywords: list[str], query: bool, parameters: str) -> Reply:
        if (reply := self.interlock_reply(f"{':'.join(keywords)}{'?' * query} {parameters}")) is not None:
            return reply
        # In a mainframe a command ends in the list of outputs that it is for, and only one is fitted.
        parameters, mark, outputs = parameters.partition("(@")
        if mark and channel_list(mark + outputs) != [int(self.device.channel or 1)]:
            raise ScpiError(-241, "no such output")
        return super().execute(keywords, query, parameters.rstrip(", "))

    def option_changed(self, name: str) -> None:
        self._feed()

    def condition(self, register: str) -> int:
        if register == "questionable":
            return _PROTECTION_BITS[self.supply.protection] + INHIBIT * bool(self.world.open_interlocks)
        limited = self.supply.output_v != self.supply.voltage_v
        return 4 if not self.supply.on else 2 if limited else 1

    def _feed(self) -> None:
        delay_s = float(self.stored["watchdog_s"]) * self.speed if self.is_on("watchdog") else math.inf
        self._starves_at_s = self.world.time.now_s + delay_s
        self._watch()

    def _watch(self) -> None:
        """One pending check serves for any number of feeds."""
        if self._starves_at_s < self._checks_at_s:
            self._checks_at_s = self._starves_at_s
            self.world.time.after(self._checks_at_s - self.world.time.now_s, self._check)

    def _check(self) -> None:
        self._checks_at_s = math.inf
        if self.world.time.now_s + 1e-6 < self._starves_at_s:
            self._watch()
        elif self.supply.protection is None:
            was_on, self.supply.protection = self.supply.on, "watchdog"
            if was_on:
                self.world.drop(self.supply)

    @command(_VOLTAGE)
    def _set_voltage(self, text: str) -> None:
        self.set_voltage(number(text, *self.voltages_v, VOLTS))

    @command(f"{_VOLTAGE}?")
    def _voltage(self, text: str) -> float:
        return float(limit_or(text, self.supply.voltage_v, *self.voltages_v))

    @command(_CURRENT)
    def _set_current(self, text: str) -> None:
        self.set_current(number(text, *self.currents_a, AMPERES))

    @command(f"{_CURRENT}?")
    def _current(self, text: str) -> float:
        return float(limit_or(text, self.supply.current_limit_a, *self.currents_a))

    @command("[SOURce:]VOLTage:PROTection[:LEVel]")
    def _set_over_voltage(self, text: str) -> None:
        self.supply.over_voltage_v = number(text, 0, 1.1 * self.voltages_v[1], VOLTS)
        self.world.sources_changed()

    @command("[SOURce:]VOLTage:PROTection[:LEVel]?")
    def _over_voltage(self) -> float:
        return float(self.supply.over_voltage_v)

    @command("OUTPut[:STATe]")
    def _set_output(self, text: str) -> None:
        self.output(flag(text))

    @command("OUTPut[:STATe]?")
    def _output(self) -> bool:
        return self.supply.enabled

    @command("OUTPut:PROTection:CLEar")
    def _clear_protection(self) -> None:
        """As on the real supply, an output that is still programmed on comes back."""
        self.supply.protection = None
        self.world.sources_changed()

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def _measure_voltage(self) -> float:
        return self.measured_v()

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _measure_current(self) -> float:
        return self.measured_a()

    @command("TUNE")
    def _tune(self, text: str) -> None:
        """No real supply has this: it is the hand of an operator in another process."""
        self.world.tune(number(text, 1, math.inf, HERTZ))

    @command("TUNE?")
    def _tuned(self) -> float:
        return float(self.world.tube.tuned_hz)


class Fug(SupplyRole):
    """Every setting is answered with an error code, E0 if all is well."""

    default_model = "HCP 1400-35000"

    def power_on(self) -> None:
        super().power_on()
        self.supply.current_limit_a = 0.0  # so it gives no voltage until it is given a current too
        self._ramps = {"S0R": 0.0, "S0B": 0.0, "S1R": 0.0, "S1B": 0.0}

    def answer(self, text: str) -> str:
        if (reply := self.interlock_reply(text)) is not None:
            return reply
        text = text.upper()
        if len(text) > 50:
            return "E7"
        if text in ("*IDN?", "?"):
            return f"FuG {self.model} {SERIAL}"
        if text == "=":
            self.clear_settings()
            return "E0"
        if short := re.fullmatch(r"([FUI])\s*(\S+)", text):
            text = {"F": ">BON ", "U": ">S0 ", "I": ">S1 "}[short[1]] + short[2]
        if query := re.fullmatch(r">(\w+)\s*\?", text):
            value = self._register(query[1])
            return "E2" if value is None else f"{query[1]}:{value}"
        if setting := re.fullmatch(r">(\w+)\s+(.*)", text):
            return self._set(setting[1], setting[2])
        return "E1"

    def _register(self, name: str) -> str | None:
        supply = self.supply
        limited = supply.on and supply.output_v != supply.voltage_v
        flags = {
            "DON": supply.on,
            "BON": supply.enabled,
            "BONA": supply.enabled,
            "DVR": supply.on and not limited,
            "DIR": limited,
            "S0S": False,
            "S1S": False,
        }
        if name in flags:
            return str(int(flags[name]))
        if name in ("M0", "M1"):
            return f"{self.measured_v() if name == 'M0' else self.measured_a():+.5E}"
        values = self._ramps | {"CS0T": self.voltages_v[1], "CS1T": self.currents_a[1]}
        values |= dict.fromkeys(("S0", "S0A"), supply.voltage_v)
        values |= dict.fromkeys(("S1", "S1A"), supply.current_limit_a)
        return f"{values[name]:+.5E}" if name in values else None

    def _set(self, name: str, text: str) -> str:
        if name not in ("S0", "S1", "BON", *self._ramps):
            return "E6" if self._register(name) else "E2"
        if not re.fullmatch(DECIMAL, text):
            return "E4"
        if self.malfunctions():
            return "E5"
        value = float(text)
        if name == "BON":
            if done := value in (0, 1):
                self.output_clearing_trip(bool(value))
        elif name in self._ramps:
            if done := value >= 0:
                self._ramps[name] = value
        else:
            done = self.set_voltage(value) if name == "S0" else self.set_current(value)
        return "E0" if done else "E5"


class TdkGenesys(SupplyRole):
    """Mute until it is addressed. Every setting is answered with OK or an error code."""

    default_model = "GEN60-55"
    separator = b"\r"
    ending = "\r"

    def power_on(self) -> None:
        super().power_on()
        self._addressed = False

    def answer(self, text: str) -> str | None:
        word, _, argument = text.upper().partition(" ")
        if word == "ADR":
            self._addressed = argument.strip().lstrip("0") == (self.device.channel or "6").lstrip("0")
            return "OK" if self._addressed else None
        if not self._addressed:
            return None
        if (reply := self.interlock_reply(text)) is not None:
            return reply
        if word.endswith("?"):
            return self._queries().get(word, lambda: "C01")()
        if word in ("RST", "CLS"):
            if word == "RST":
                self.clear_settings()
            return "OK"
        if word not in ("PV", "PC", "OVP", "OUT", "RMT"):
            return "C01"
        return "C02" if not argument else "C05" if self.malfunctions() else self._set(word, argument.strip())

    def _queries(self) -> dict[str, Callable[[], str]]:
        supply = self.supply
        # The fault register: foldback, over-voltage, output off, and the enable input open.
        faults = {"over-current": 0x08, "over-voltage": 0x10}.get(supply.protection or "", 0)
        faults += 0x80 * bool(self.world.open_interlocks)
        return {
            "IDN?": lambda: f"LAMBDA,{self.model}",
            "SN?": lambda: SERIAL,
            "REV?": lambda: "REV:1U:5.2",
            "RMT?": lambda: "REM",
            "PV?": lambda: f"{supply.voltage_v:.6g}",
            "PC?": lambda: f"{supply.current_limit_a:.6g}",
            "OVP?": lambda: f"{supply.over_voltage_v:.6g}",
            "MV?": lambda: f"{self.measured_v():.5g}",
            "MC?": lambda: f"{self.measured_a():.5g}",
            "OUT?": lambda: "ON" if supply.on else "OFF",
            "MODE?": lambda: (
                "OFF" if not supply.on else "CV" if supply.output_v == supply.voltage_v else "CC"
            ),
            "FLT?": lambda: f"{faults:02X}",
        }

    def _set(self, word: str, argument: str) -> str:
        if word == "RMT":
            return "OK" if argument in ("0", "1", "2", "LOC", "REM", "LLO") else "C03"
        if word == "OUT":
            if argument not in ("0", "1", "OFF", "ON"):
                return "C03"
            self.output_clearing_trip(wanted := argument in ("1", "ON"))
            return "E07" if wanted and not self.supply.on else "OK"
        if len(argument) > 12 or not re.fullmatch(DECIMAL, argument):
            return "C03"
        value = float(argument)
        if word == "OVP":
            if value < abs(self.supply.voltage_v):
                return "E04"
            self.supply.over_voltage_v = value
            return "OK"
        if word == "PV":
            return "OK" if abs(value) <= self.supply.over_voltage_v and self.set_voltage(value) else "E01"
        return "OK" if self.set_current(value) else "C05"
