"""Clauses 2.2.1, 2.2.2, 2.2.7 and 2.2.9: any receiver, by sections."""

import pytest
from pytest import approx

from benchmarks import variants
from tests.procedures.cases import case_of, levels, said, spur

METHODS = ["ratio", "indicator", "null"]


@pytest.mark.parametrize("method", METHODS)
def test_two_analyzers_share_the_range_up_to_its_top(trial, method):
    spurs = spur("10.5 GHz", -65), spur("13.5 GHz", -65), spur(3, -50), spur("37.4 GHz", -66)
    case = variants.with_two_analyzers(case_of("twt", *spurs, frequency="12.1 GHz", method=method))
    case.tube["range"] = ["6 GHz", "40 GHz"]
    case.tube["limits"]["other"] = "-50 dB"  # so that the second look is quick
    done = trial(case)
    assert done.result.points[0].range_hz[1] == 37.5e9
    assert [each.channels[0].reading.receiver for each in done.result.spurs[::3]] == ["SA", "SA2"]
    assert levels(done) == approx([-65, -65, -50, -66], abs=0.7)


@pytest.mark.parametrize("method", METHODS)
def test_an_analyzer_with_601_points_and_a_short_screen(trial, method):
    case = variants.with_hp_analyzer(case_of("module", spur(2, -15), spur("4.4 GHz", -70), method=method))
    if method != "ratio":  # the search is the same by every method
        case.tube["range"] = ["4 GHz", "6.2 GHz"]
    done = trial(case)
    assert levels(done) == approx([-70, -15], abs=0.7)


def test_a_pulsed_tube_on_an_analyzer_with_601_points(trial):
    case = variants.with_hp_analyzer(case_of("magnetron", spur("10.4 GHz", -55), spur("12 GHz", -50)))
    case.tube.update(range=["10 GHz", "12.5 GHz"], sensitivity="-60 dB")
    assert levels(trial(case)) == approx([-55, -50], abs=0.8)


@pytest.mark.parametrize("method", METHODS)
def test_a_power_meter_behind_a_filter(trial, method):
    case = variants.with_meter_as_receiver(
        case_of("module", spur(2, -35), spur("3.3 GHz", -62), frequency="2 GHz", method=method)
    )
    case.tube["range"] = ["2.5 GHz", "4.2 GHz"]
    done = trial(case)
    assert [each.kind for each in done.result.spurs] == ["parasitic", "harmonic"]
    assert [each.frequency_hz for each in done.result.spurs] == approx([3.3e9, 4e9], rel=0.002)
    assert levels(done) == approx([-62, -35], abs=0.7)


def test_a_counter_makes_up_for_a_coarse_filter(trial):
    case = variants.with_meter_as_receiver(case_of("module", frequency="2 GHz"))
    case.bench["instruments"]["BPF"].update(bandwidth="30 MHz", hysteresis="6 MHz")
    case.tube["range"] = ["2.5 GHz", "2.7 GHz"]
    assert said(trial(case), "Clause 2.2.7")
    done = trial(variants.with_counter(case))
    assert done.result.points[0].frequency_hz == approx(2e9, abs=1e3)
    assert done.result.verdict == "pass"


def test_the_fundamental_may_be_measured_directly_in_the_line(trial):
    case = case_of("module", spur(2, -40))
    case.bench["instruments"]["PM"].update(max_input="100 W", max_level="50 W", floor="-10 dBm")
    case.bench["routes"]["power"]["from"] = "line"
    done = trial(case)
    fundamental = done.result.points[0].fundamental
    assert (fundamental.reading_db, fundamental.loss_db("coupler")) == approx((43, 0), abs=0.2)
    assert levels(done) == approx([-40], abs=0.3)


def test_with_no_meter_the_fundamental_is_read_on_the_analyzer(trial):
    done = trial(variants.only_routes(case_of("module", spur(2, -40)), "direct", "notch"))
    assert done.result.points[0].fundamental.receiver == "SA"
    assert levels(done) == approx([-40], abs=0.3)
