"""Stand-ins for a filter, an attenuator and a switch that are worked by hand."""

import math

from simulators.dialects.roles import AttenuatorRole, FilterRole, SwitchRole
from simulators.dialects.scpi import Scpi, command
from simulators.dialects.scpi_syntax import DECIBELS, HERTZ, ScpiError, number


class Panel(Scpi):
    maker = "Simulated"
    default_model = "Panel"


class PanelFilter(FilterRole, Panel):
    @command("SET")
    def _set(self, text: str) -> None:
        self.tune(number(text, *self.filter.range_hz, HERTZ))

    @command("SET?")
    def _get(self) -> float:
        return float(self.filter.command_hz)

    @command("TRACK")
    def _track(self) -> None:
        if self.filter.shape.kind != "bandpass":
            raise ScpiError(-221, "only a band-pass filter tracks")
        self.filter.track()


class PanelAttenuator(AttenuatorRole, Panel):
    default_steps_db = (math.inf, 0.0)

    @command("SET")
    def _set(self, text: str) -> None:
        self.attenuate(number(text, 0, self.maximum_db, DECIBELS))

    @command("SET?")
    def _get(self) -> float:
        return float(self.attenuation_db)


class PanelSwitch(SwitchRole, Panel):
    @command("SET")
    def _set(self, text: str) -> None:
        self.select(round(number(text, 1, max(self.device.positions, default=99))))

    @command("SET?")
    def _get(self) -> int:
        return self.switch.reported or 0
