"""Power meters: Keysight's EPM and U2000 families, and the Rohde & Schwarz NRP."""

import math
import re
from typing import ClassVar

from simulators.dialects.instrument import NOT_A_NUMBER
from simulators.dialects.scpi import Later, Option, Reply, Scpi, command, one_of, ranged, switched
from simulators.dialects.scpi_syntax import (
    DECIBELS,
    HERTZ,
    PERCENT,
    SECONDS,
    ScpiError,
    choice,
    flag,
    limit_or,
    number,
)
from simulators.physics.base import TIME_TOLERANCE_S, decibels, linear
from simulators.physics.sensors import AVERAGE_S, USUAL_AVERAGES, ZEROING_S, PowerSensor

POWER, CALIBRATION = 1 << 3, 1 << 8
CALIBRATING, MEASURING = 1, 1 << 4
BURST_AVERAGE = '"POWer:BURSt:AVG"'


class Meter(Scpi):
    default_range_hz = (1e3, 1e12)
    options: ClassVar[dict[str, Option]] = {
        "continuous": switched("INITiate#:CONTinuous"),
        "trigger": one_of("TRIGger#[:SEQuence#]:SOURce", "IMMediate", "BUS", "HOLD"),
        "auto_count": switched("[SENSe#:]AVERage:COUNt:AUTO", True),
        "averaging": switched("[SENSe#:]AVERage[:STATe]", True),
        "format": one_of("FORMat[:READings][:DATA]", "ASCii"),
        "byte_order": one_of("FORMat[:READings]:BORDer", "NORMal", "SWAPped"),
    }

    def wire_up(self) -> None:
        self._sensor = PowerSensor(self.device, self.world)
        self._range_hz = self.device.range_hz or self.default_range_hz

    def power_on(self) -> None:
        self._sensor.forget_zero()
        self._zeroed_at_s = 0.0
        self._zero_failed = False
        super().power_on()

    def reset(self) -> None:
        self._frequency_hz = min(max(50e6, self._range_hz[0]), self._range_hz[1])
        self._result_mw: float | None = None
        self._read_at_s = 0.0

    def done_at_s(self) -> float:
        return max(self._read_at_s, self._zeroed_at_s)

    def condition(self, register: str) -> int:
        if register == "questionable":
            return POWER * (self._result_mw == math.inf) + CALIBRATION * self._zero_failed
        now_s = self.world.time.now_s + TIME_TOLERANCE_S
        return MEASURING * (now_s < self._read_at_s) + CALIBRATING * (now_s < self._zeroed_at_s)

    def option_changed(self, name: str) -> None:
        if name == "count":
            self.stored["auto_count"] = "0"
        if name not in ("unit", "format", "byte_order"):
            self._result_mw = None

    def over_range(self) -> None:
        """How the maker reports it, beside an infinite reading."""

    def start_reading(self) -> None:
        averages = USUAL_AVERAGES if self.is_on("auto_count") else round(float(self.stored["count"]))
        averages = averages if self.is_on("averaging") else 1
        burst = self.stored.get("function") == BURST_AVERAGE
        self._result_mw = self._sensor.read_mw(self._frequency_hz, averages, burst)
        self._read_at_s = max(self.world.time.now_s, self._zeroed_at_s) + averages * AVERAGE_S
        self.latch("operation", MEASURING)
        self.latch("questionable", self.condition("questionable"))

    def fetch(self) -> Later:
        if self.is_on("continuous"):
            self.start_reading()
        if self._result_mw is None:
            raise ScpiError(-230)
        self.wait()
        power_mw = self._result_mw
        if power_mw == math.inf:
            self.over_range()
            return lambda: math.inf
        if self.is_on("offset_on"):
            power_mw *= linear(float(self.stored["offset"]))
        if self.is_on("duty_on"):
            power_mw /= float(self.stored["duty"]) / 100
        if self.stored["unit"] == "W":
            return lambda: self.reading(power_mw / 1000)
        offset_db = 106.99 if self.stored["unit"] == "DBUV" else 0.0
        return lambda: self.reading(decibels(power_mw) + offset_db if power_mw > 0 else NOT_A_NUMBER)

    @command("INITiate#[:IMMediate]")
    def initiate(self) -> None:
        if self.is_on("continuous"):
            raise ScpiError(-213)
        self._result_mw = None
        if self.stored["trigger"] == "IMM":
            self.start_reading()

    @command("*TRG", "TRIGger#[:SEQuence#]:IMMediate")
    def _trigger(self) -> None:
        if self.stored["trigger"] == "IMM":
            raise ScpiError(-211)
        self.start_reading()

    @command("ABORt#")
    def _abort(self) -> None:
        if self.world.time.now_s < self._read_at_s:
            self._result_mw, self._read_at_s = None, 0.0

    @command("[SENSe#:]FREQuency[:CW|FIXed]")
    def _set_frequency(self, text: str) -> None:
        self._frequency_hz = number(text, *self._range_hz, HERTZ)
        self._result_mw = None
        self.world.tune_receiver(self.name, (self._frequency_hz, self._frequency_hz))

    @command("[SENSe#:]FREQuency[:CW|FIXed]?")
    def _frequency(self, text: str) -> float:
        return float(limit_or(text, self._frequency_hz, *self._range_hz))

    @command("CALibration#:ZERO:AUTO")
    def zero(self, text: str) -> None:
        if choice(text, "ONCE", "OFF", "0") != "ONCE":
            return
        self._zero_failed = not self._sensor.zero()
        self._zeroed_at_s = self.world.time.now_s + ZEROING_S
        self._result_mw = None
        if self._zero_failed:
            self.latch("questionable", CALIBRATION)
            raise ScpiError(-231, "ZERO ERROR")


class KeysightMeter(Meter):
    default_model = "N1913A"
    firmware = "A1.01.15"
    options: ClassVar[dict[str, Option]] = {
        "unit": one_of("UNIT#:POWer", "DBM", "W"),
        "count": ranged("[SENSe#:]AVERage:COUNt", USUAL_AVERAGES, 1, 1024),
        "step_detection": switched("[SENSe#:]AVERage:SDETect", True),
        "rate": one_of("[SENSe#:]MRATe", "NORMal", "DOUBle", "FAST"),
        "speed": one_of("[SENSe#:]SPEed", "20", "40", "200"),
        "offset": ranged("[SENSe#:]CORRection:GAIN2[:INPut][:MAGNitude]", 0, -100, 100, DECIBELS),
        "offset_on": switched("[SENSe#:]CORRection:GAIN2[:INPut]:STATe"),
        "duty": ranged("[SENSe#:]CORRection:DCYCle|GAIN3[:INPut][:MAGNitude]", 1, 0.001, 99.999, PERCENT),
        "duty_on": switched("[SENSe#:]CORRection:DCYCle|GAIN3[:INPut]:STATe"),
        "reference_factor": ranged("CALibration#:RCFactor", 100, 1, 150, PERCENT),
        "zero_type": one_of("CALibration#:ZERO:TYPE", "EXTernal", "INTernal"),
        "trigger_delay": switched("TRIGger#[:SEQuence#]:DELay:AUTO", True),
    }

    def execute(self, keywords: list[str], query: bool, parameters: str) -> Reply:
        """The suffix of the first keyword names the sensor, and only one is plugged in."""
        root = keywords[0].rstrip("1234")
        if not root.startswith(("*", "SYST", "STAT", "FORM")):
            if (keywords[0][len(root) :] or "1") != (self.device.channel or "1"):
                raise ScpiError(-241, "no sensor on this channel")
            keywords = [root, *keywords[1:]]
        return super().execute(keywords, query, parameters)

    def option_changed(self, name: str) -> None:
        if name in ("offset", "duty"):  # giving a correction switches it on
            self.stored[f"{name}_on"] = "1"
        super().option_changed(name)

    def over_range(self) -> None:
        self.report(ScpiError(-231, "Input Overload"))

    @command("SYSTem:PRESet")
    def _preset(self) -> None:
        self._reset()
        self.stored["continuous"] = "1"

    @command("CALibration#:AUTO")
    def _calibrate(self, text: str) -> None:
        if text.upper() == "ONCE" or flag(text):
            raise ScpiError(-231, "CAL ERROR")  # the sensor is on the bench, not on the 1 mW reference

    @command("FETCh#[:SCALar][:POWer][:AC]?")
    def _fetch(self) -> Later:
        return self.fetch()

    @command("READ#[:SCALar][:POWer][:AC]?")
    def _read(self) -> Later:
        if self.stored["trigger"] != "IMM":
            raise ScpiError(-214)
        self.initiate()
        return self.fetch()

    @command("CONFigure#[:SCALar][:POWer][:AC]")
    def _configure(self, text: str = "") -> None:
        self.stored |= {"continuous": "0", "trigger": "IMM", "auto_count": "1", "averaging": "1"}

    @command("MEASure#[:SCALar][:POWer][:AC]?")
    def _measure(self, text: str) -> Later:
        self._configure()
        return self._read()


class PanelMeter(KeysightMeter):
    maker = "Simulated"
    default_model = "Panel meter"


def _function(text: str) -> str:
    if not (match := re.fullmatch(r"""(['"])POW(?:ER)?(:BURST?)?:AVG\1""", text.upper())):
        raise ScpiError(-224, text)
    return BURST_AVERAGE if match[2] else '"POWer:AVG"'


class RsNrp(Meter):
    maker = "ROHDE&SCHWARZ"
    default_model = "NRP40S"
    firmware = "02.40.23032501"
    no_error = '0,"No error"'
    default_range_hz = (0.0, 40e9)
    options: ClassVar[dict[str, Option]] = {
        "unit": one_of("UNIT:POWer", "W", "DBM", "DBUV"),
        "function": Option("[SENSe#:]FUNCtion", '"POWer:AVG"', _function),
        "count": ranged("[SENSe#:]AVERage:COUNt", USUAL_AVERAGES, 1, 65536),
        "termination": one_of("[SENSe#:]AVERage:TCONtrol", "REPeat", "MOVing"),
        "aperture": ranged("[SENSe#:][POWer:][AVG:]APERture", 0.02, 8e-6, 2, SECONDS),
        "offset": ranged("[SENSe#:]CORRection:OFFSet", 0, -200, 200, DECIBELS),
        "offset_on": switched("[SENSe#:]CORRection:OFFSet:STATe"),
        "duty": ranged("[SENSe#:]CORRection:DCYCle", 1, 0.001, 100, PERCENT),
        "duty_on": switched("[SENSe#:]CORRection:DCYCle:STATe"),
        "trigger_count": ranged("TRIGger:COUNt", 1, 1, 1),
    }

    def zero(self, text: str) -> None:
        try:
            super().zero(text)
        finally:
            self.wait()  # a sensor takes no other command meanwhile

    @command("FETCh#[:SCALar][:POWer][:AVG]?")
    def _fetch(self) -> Later:
        return self.fetch()
