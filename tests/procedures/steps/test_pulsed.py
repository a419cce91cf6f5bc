import re

import pytest
from pytest import approx

from tests.procedures.cases import after, case_of, levels, rejected, said, spur


def sweeps(done, clause="2.3.4"):
    return [event["sweep"] for event in after(done, clause) if event["event"] == "trace"]


@pytest.mark.parametrize("method", ["ratio", "indicator", "null"])
@pytest.mark.parametrize(("comparison", "rbw_hz"), [("spectral-density", 300e3), ("pulse-power", 2e6)])
def test_both_readings_are_in_the_bandwidth_of_clause_2_2_2(trial, method, comparison, rbw_hz):
    case = case_of(
        "magnetron", spur(2, -35), spur("10.5 GHz", -64), method=method, carrier={"drift": "1 MHz"}
    )
    case.tube.update(comparison=comparison, sensitivity="-66 dB", range=["10.3 GHz", "19.1 GHz"])
    done = trial(case)
    point = done.result.points[0]
    assert {point.fundamental.rbw_hz} | {c.reading.rbw_hz for s in point.spurs for c in s.channels} == {
        rbw_hz
    }
    assert levels(done) == approx([-64, -35], abs=0.7)
    assert point.power_dbm == approx(74, abs=0.5)
    assert done.result.verdict == "pass"


def test_side_lobes_are_never_spurs_and_the_exclusion_zone_is_stated(trial):
    done = trial(case_of("magnetron", spur(2, -31), spur(3, -40)))
    assert max(each.level_db for each in rejected(done, "side-lobe")) > -30
    assert [each.kind for each in done.result.spurs] == ["harmonic"] * 2
    assert done.result.verdict == "pass"
    assert 50e6 < done.result.points[0].exclusion_hz < 80e6  # where the lobes are 6 dB under the limit


def test_a_spur_that_stands_over_the_lobes_is_found_inside_the_exclusion_zone(trial):
    done = trial(case_of("magnetron", spur("9.45 GHz", -42), spur("18.835 GHz", -55), spur(2, -40)))
    assert [each.kind for each in done.result.spurs] == ["parasitic", "harmonic", "parasitic"]
    assert levels(done) == approx([-42, -40, -55], abs=1.0)


def test_lobes_of_a_steeper_pulse_than_stated_are_not_spurs_and_their_reach_is_stated(trial):
    case = case_of("magnetron", carrier={"rise": "4 ns"})
    case.tube["range"] = ["8.5 GHz", "10.5 GHz"]
    done = trial(case)
    assert (done.result.verdict, levels(done)) == ("pass", [])
    assert done.result.points[0].exclusion_hz > 150e6


@pytest.mark.parametrize("search", ["adaptive", "fixed"])
def test_every_sweep_waits_for_a_pulse_in_each_cell(trial, search):
    case = case_of("magnetron", spur("10.9 GHz", -70))
    case.tube.update(range=["10.5 GHz", "11.5 GHz"], pulse={"width": "1 us", "rate": "200 Hz"})
    case.options["search"] = search
    done = trial(case)
    for sweep in sweeps(done):
        assert not sweep.fft
        assert sweep.time_s * 200 >= (sweep.stop_hz - sweep.start_hz) / sweep.rbw_hz
    widest_hz = max(covered.rbw_hz for covered in done.result.points[0].covered)
    assert widest_hz == 300e3 if search == "fixed" else widest_hz >= 5e6
    assert levels(done) == approx([-70], abs=0.7)


def test_a_line_spectrum_is_one_spur_for_each_signal(trial):
    case = case_of("module", spur(2, -35), spur("4.5 GHz", -62))
    case.tube.update(operation="pulsed", pulse={"width": "1 us", "rate": "400 kHz"}, sensitivity="-65 dB")
    done = trial(case)
    assert levels(done) == approx([-62, -35], abs=0.7)
    assert done.result.verdict == "pass"


def test_a_shorter_pulse_has_a_lower_spectral_density(trial):
    done = trial(case_of("magnetron", spur("10.6 GHz", -45, width="0.25 us")))
    assert levels(done) == approx([-57], abs=1.0)


def test_pulse_power_of_a_shorter_pulse_is_not_passed_on_a_low_reading(trial):
    case = case_of("magnetron", spur("15 GHz", -57, width="0.15 us", channels=[1, 0, 0]))
    case.tube.update(comparison="pulse-power", sensitivity="-66 dB")
    done = trial(case)
    assert levels(done) == approx([-57], abs=2.5)
    assert done.result.verdict != "pass"
    assert said(done, "has a shorter")


def test_plain_side_lobes_are_swept_only_in_a_wider_bandwidth_and_still_reported(trial):
    done = trial(case_of("magnetron", spur(2, -35), spur("18.8235 GHz", -41)))
    fine = [sweep for sweep in sweeps(done) if sweep.rbw_hz == 300e3 and sweep.start_hz > 18e9]
    assert max(sweep.stop_hz - sweep.start_hz for sweep in fine) < 40e6
    assert levels(done) == approx([-35, -41], abs=1.0)
    stated = " ".join(str(each.message) for each in rejected(done, "side-lobe") if each.frequency_hz > 18e9)
    edges_ghz = [float(edge) for edge in re.findall(r"([\d.]+) GHz", stated)]
    assert min(edges_ghz) < 18.81 and max(edges_ghz) > 18.835


def test_lobes_outside_a_narrow_exclusion_zone_are_stated(trial):
    case = case_of("magnetron")
    case.tube.update(range=["9.2 GHz", "9.6 GHz"], carrier_exclusion="30 MHz")
    widest = trial(case).result.points[0].unjudged[0]
    assert widest.band_hz[0] < 9.365e9 and widest.band_hz[1] > 9.455e9 and widest.level_db <= -40


@pytest.mark.parametrize("method", ["ratio", "null"])
@pytest.mark.parametrize(("offset_mhz", "level_db"), [(-3.7, -48), (7.7, -56)])
def test_a_spur_among_a_harmonics_lobes_is_judged_channel_by_channel(trial, method, offset_mhz, level_db):
    beside = spur(f"{18820 + offset_mhz} MHz", level_db, channels=[1, 2, 2])
    case = case_of("magnetron", spur(2, -38, channels=[6, 1, 1]), beside, method=method)
    case.tube["range"] = ["18.5 GHz", "19 GHz"]
    done = trial(case)
    assert sorted(levels(done)) == approx([level_db, -38], abs=1.5)
    assert done.result.verdict == "fail"
