"""Signal generators: Keysight PSG and MXG, and Rohde & Schwarz SMB100A and SMA100B."""

from typing import ClassVar

from simulators.dialects.instrument import SERIAL
from simulators.dialects.scpi import Option, Scpi, command, one_of, ranged, switched
from simulators.dialects.scpi_syntax import DBM, DECIBELS, HERTZ, SECONDS, flag, limit_or, number

_FREQUENCY = "[SOURce#:]FREQuency[:CW|FIXed]"
_LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate][:AMPLitude]"


class SignalGenerator(Scpi):
    default_range_hz = (100e3, 40e9)
    levels_dbm = (-135.0, 25.0)
    preset_dbm = -135.0
    number_format = "+.13E"
    options: ClassVar[dict[str, Option]] = {
        "frequency_mode": one_of("[SOURce#:]FREQuency:MODE", "CW", "FIXed"),
        "level_mode": one_of("[SOURce#:]POWer:MODE", "FIXed", "CW"),
        "level_offset": ranged("[SOURce#:]POWer[:LEVel][:IMMediate]:OFFSet", 0, 0, 0, DECIBELS),
        "unit": one_of("UNIT:POWer", "DBM"),
        "pulse": switched("[SOURce#:]PULM:STATe"),
        "pulse_source": one_of("[SOURce#:]PULM:SOURce", "INTernal", "EXTernal"),
    }

    def wire_up(self) -> None:
        self._source = self.world.generators[self.name]
        self.range_hz = self.device.range_hz or self.default_range_hz

    def reset(self) -> None:
        self._source.on = False
        self._source.frequency_hz = min(max(1e9, self.range_hz[0]), self.range_hz[1])
        self._source.level_dbm = self.preset_dbm
        self.world.sources_changed()

    @command(_FREQUENCY)
    def _set_frequency(self, text: str) -> None:
        self._source.frequency_hz = number(text, *self.range_hz, HERTZ)
        self.world.sources_changed()

    @command(f"{_FREQUENCY}?")
    def _frequency(self, text: str) -> float:
        return float(limit_or(text, self._source.frequency_hz, *self.range_hz))

    @command(_LEVEL)
    def _set_level(self, text: str) -> None:
        self._source.level_dbm = round(number(text, *self.levels_dbm, DBM), 2)
        self.world.sources_changed()

    @command(f"{_LEVEL}?")
    def _level(self, text: str) -> float:
        return float(limit_or(text, self._source.level_dbm, *self.levels_dbm))

    @command("OUTPut#[:STATe]")
    def _set_output(self, text: str) -> None:
        self._source.on = flag(text)
        self.world.sources_changed()

    @command("OUTPut#[:STATe]?")
    def _output(self) -> bool:
        return self._source.on


class KeysightGenerator(SignalGenerator):
    default_model = "N5183B"
    firmware = "B.01.86"
    options: ClassVar[dict[str, Option]] = {
        "modulation": switched("OUTPut:MODulation[:STATe]", True),
        "pulse_width": ranged("[SOURce:]PULM:INTernal#:PWIDth", 1e-6, 10e-9, 42, SECONDS),
        "pulse_period": ranged("[SOURce:]PULM:INTernal#:PERiod", 2e-6, 30e-9, 42, SECONDS),
    }

    @command("*OPT?", "DIAGnostic[:CPU]:INFOrmation:OPTions[:DETail]?")
    def _installed(self) -> str:
        tops_hz = {"513": 13e9, "520": 20e9, "532": 31.8e9, "540": 40e9}
        return next((name for name, top_hz in tops_hz.items() if self.range_hz[1] <= top_hz), "550") + ",1E1"


class PanelGenerator(KeysightGenerator):
    maker = "Simulated"
    default_model = "Panel generator"
    default_range_hz = (0.0, 1e12)
    levels_dbm = (-200.0, 100.0)


class RsGenerator(SignalGenerator):
    maker = "Rohde&Schwarz"
    default_model = "SMB100A"
    serial = f"1406.6000k03/{SERIAL}"
    firmware = "3.20.390.24"
    no_error = '0,"No error"'
    number_format = ".14g"
    levels_dbm = (-145.0, 30.0)
    preset_dbm = -30.0
    options: ClassVar[dict[str, Option]] = {
        "modulation": switched("[SOURce#:]MODulation[:ALL][:STATe]"),
        "pulse_width": ranged("[SOURce#:]PULM:WIDTh", 2e-6, 10e-9, 100, SECONDS),
        "pulse_period": ranged("[SOURce#:]PULM:PERiod", 10e-6, 40e-9, 100, SECONDS),
    }

    @command("*OPT?")
    def _installed(self) -> str:
        return "SMB-B140"
