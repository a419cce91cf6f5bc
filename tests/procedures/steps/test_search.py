"""The search among noise, drift and channels."""

import pytest
from pytest import approx

from benchmarks import variants
from tests.procedures.cases import case_of, levels, narrowed, rejected, spur


def test_noise_peaks_are_measured_again_and_rejected(trial):
    case = case_of("twt")
    case.bench["detection"] = {"false_alarm_rate": 1e-4}
    done = trial(case)
    assert len(rejected(done, "noise")) >= 3
    assert (done.result.verdict, levels(done), done.result.level_db) == ("pass", [], None)
    assert done.result.sensitivity_db <= -70


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_spur_shared_by_all_channels_is_found_at_the_sensitivity(trial, method):
    case = case_of("twt", spur("23.4 GHz", -70, channels=[1, 1, 1]), method=method)
    done = trial(narrowed(case, "22 GHz", "25 GHz"))
    assert [channel.level_db for channel in done.result.spurs[0].channels] == approx([-74.8] * 3, abs=0.6)
    assert levels(done) == approx([-70], abs=0.5)


def test_the_range_follows_the_measured_carrier(trial):
    case = variants.as_oscillator(
        case_of("module", spur(3, -25), spur(1 / 3, -50)), offset_hz=40e6, drift_hz=2e6
    )
    done = trial(case)
    low, high = done.result.spurs
    assert high.frequency_hz > 3 * 3.0e9 * 1.01
    assert [(each.kind, each.order) for each in (low, high)] == [
        ("subharmonic", "f0/3"),
        ("harmonic", "3·f0"),
    ]
    assert levels(done) == approx([-50, -25], abs=0.7)
    assert done.result.points[0].drift_hz > 10e3


@pytest.mark.parametrize(
    ("example", "drift"),
    [("magnetron", "12 MHz"), ("magnetron", "-30 MHz"), ("twt", "5 MHz"), ("module", "-20 MHz")],
)
@pytest.mark.parametrize("search", ["adaptive", "fixed"])
def test_a_fast_drift_loses_no_harmonic(trial, example, drift, search):
    case = case_of(example, spur(2, -41), spur(3, -25), carrier={"drift": drift})
    case.tube.pop("drive", None)
    case.options["search"] = search
    done = trial(case)
    assert [each.order for each in done.result.spurs] == ["2·f0", "3·f0"]
    assert levels(done) == approx([-41, -25], abs=0.7)
    assert done.result.verdict == "fail"


def test_noise_over_the_stated_figure_narrows_the_search(trial):
    done = trial(case_of("twt", spur("25 GHz", -70, channels=[1, 1, 1]), analyzer_noise="9 dB"))
    assert levels(done) == approx([-70], abs=0.7)
    assert done.result.sensitivity_db <= -70


def test_the_tubes_own_noise_narrows_the_search(trial):
    done = trial(case_of("module", spur("7 GHz", -70), carrier={"noise": "-132 dBc/Hz"}))
    assert levels(done) == approx([-70], abs=0.7)
    assert (done.result.verdict, done.result.sensitivity_db <= -70) == ("pass", True)


@pytest.mark.parametrize("offset_mhz", [1.5, -1.2])
def test_a_spur_just_outside_the_exclusion_zone_is_found_with_few_trace_points(trial, offset_mhz):
    case = case_of("module", spur(f"{3300 + offset_mhz} MHz", -25), frequency="3.3 GHz")
    case.tube.update(range=["2.5 GHz", "4.2 GHz"], sensitivity="-62 dB")  # 2.8 MHz to a point
    done = trial(variants.only_routes(variants.with_hp_analyzer(case), "power", "direct"))
    assert levels(done) == approx([-25], abs=0.7)
