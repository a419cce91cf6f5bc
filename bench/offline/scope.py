"""Which of the tube file's tests, and which load phase, a table of readings or a set of traces stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bench.config.tube_file import TubeSetup
from bench.config.tube_values import phases_deg
from bench.errors import InputError
from bench.readers.text import suggest
from procedures.messages import say
from procedures.metrology.limits import at_power
from procedures.model.bands import required_range
from procedures.model.tube import OperatingPoint, Tube, TubeTest, phase_name
from procedures.records import Finding, Point


@dataclass(frozen=True)
class Scope:
    """One test at one load phase. What the user has not named counts as not measured."""

    specification: Tube
    test: TubeTest
    load_phase: str
    test_named: bool

    @property
    def tube(self) -> Tube:
        """The tube with this test alone."""
        frequencies_hz = tuple(each.frequency_hz for each in self.test.setpoints)
        whole = self.specification
        return replace(
            whole, tests=(self.test,), frequencies_hz=frequencies_hz, operating_band_hz=whole.band_hz
        )

    def tube_at(self, frequency_hz: float, power_dbm: float | None = None) -> Tube:
        """The tube at its nearest operating frequency, with limits against this power or the stated one."""
        nominal_hz = min(self.tube.frequencies_hz, key=lambda each_hz: abs(each_hz - frequency_hz))
        tube = self.tube.at(OperatingPoint(nominal_hz, self.test.name, drive_off=self.test.drive_off))
        return at_power(tube, tube.power_dbm if power_dbm is None else power_dbm)

    def own(self, point: Point) -> Point:
        """The point and its findings, named as this test's."""
        where = OperatingPoint(point.nominal_hz, self.test.name, self.load_phase, point.drive_off)
        findings = tuple(map(where.mark, point.findings))
        return replace(point, test=where.test, load_phase=where.load_phase, findings=findings)

    def unmeasured(self, points: Sequence[Point]) -> list[Finding]:
        """A gap for each point that a pass lacks, and a warning if the verdict is for a part alone."""
        whole, done = self.specification, set(map(OperatingPoint.of, points))
        lacking = [point for point in whole.operating_points if point not in done]
        needed = [
            point
            for point in lacking
            if (point.test == self.test.name or not self.test_named)
            and self.load_phase in ("", point.load_phase if point.test == self.test.name else self.load_phase)
        ]
        findings = []
        for point in needed:
            message = (
                say("This test was not made.")
                if point.drive_off
                else say("This operating frequency was not measured.")
            )
            findings.append(
                point.mark(
                    Finding("2.3.8", "gap", message, *required_range(whole.at(point), point.nominal_hz))
                )
            )
        if len(needed) < len(lacking):
            label = OperatingPoint(0.0, self.test.name, self.load_phase).label
            message = say("The verdict is for {name} alone. The specification asks for more.", name=label)
            findings.append(Finding("1.3", "note", message, warning=True))
        return findings


def scope_of(setup: TubeSetup, test_name: str, load_phase: str) -> Scope:
    """The scope that `--test` and `--load-phase` name; by default, the first test that has a fundamental."""
    tests = {test.name: test for test in setup.tube.all_tests}
    if test_name and test_name not in tests:
        advice = suggest(test_name, tests, "tests") if any(tests) else "It has no `tests`."
        raise setup.source.error(f"no test {test_name!r}. {advice}", "tests")
    test = tests[test_name] if test_name else min(tests.values(), key=lambda each: each.drive_off)
    try:
        phase = phase_name(phases_deg(load_phase)[0]) if load_phase else ""
    except ValueError as error:
        raise InputError(f"--load-phase: {error}") from None
    if phase and phase not in test.load_phases:
        asked = ", ".join(test.load_phases) or "none"
        raise InputError(f"--load-phase: {phase} is not among the phases that the test asks for: {asked}.")
    return Scope(setup.tube, test, phase, bool(test_name))
