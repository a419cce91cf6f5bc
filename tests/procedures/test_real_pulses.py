"""Pulsed tubes that chirp, drift, wander and ripple, and modes that hide among their lobes."""

import pytest
from pytest import approx

from benchmarks.scoring import compare
from benchmarks.study_tubes import draw_tube
from tests.procedures.cases import case_of, levels, narrowed, seeded, spur

EVEN = {"channels": [1, 1, 1]}


def magnetron(*spurs, width="1 us", rate="1 kHz", **carrier):
    case = case_of("magnetron", *spurs, carrier=carrier)
    case.tube["pulse"].update(width=width, rate=rate)
    return case


def kinds(done):
    return [each.kind for each in done.result.spurs]


def test_a_spur_6_db_over_a_chirps_steep_skirt_is_found(trial):
    case = magnetron(spur("9429.5 MHz", -47.3), width="1.5 us", chirp="-6.667 MHz", fall="92 ns")
    done = trial(narrowed(case, "9.35 GHz", "9.47 GHz"))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-40], abs=1.0))


def test_a_short_mode_far_out_among_the_lobes_is_listed_and_widens_no_stretch(trial):
    done = trial(narrowed(magnetron(spur("9.75 GHz", -53, width="0.3 us")), "9.3 GHz", "9.9 GHz"))
    assert (done.result.verdict, levels(done)) == ("pass", approx([-63.5], abs=1.0))
    assert max(each.band_hz[1] for each in done.result.points[0].unjudged) < 9.55e9


@pytest.mark.parametrize(("offset_mhz", "level_db"), [(-2.3, -41), (3.2, -46)])
def test_pulse_power_tells_a_mode_from_the_harmonic_within_its_bandwidth(trial, offset_mhz, level_db):
    case = magnetron(
        spur(2, -47, **EVEN), spur(f"{18820 + offset_mhz} MHz", level_db, **EVEN), width="1.5 us"
    )
    case.tube.update(comparison="pulse-power", sensitivity="-66 dB")
    done = trial(narrowed(case, "18.7 GHz", "18.9 GHz"))
    assert done.result.verdict == "fail"
    assert {each.kind: each.level_db for each in done.result.spurs} == approx(
        {"harmonic": -47, "parasitic": level_db}, abs=1.5
    )


def test_a_plain_mode_beside_a_chirped_harmonic_does_not_take_its_name(trial):
    spurs = spur(2, -40, channels=[0, 0, 1]), spur("18797 MHz", -56, channels=[1, 0, 0])
    done = trial(narrowed(magnetron(*spurs, chirp="-10 MHz"), "18.7 GHz", "18.9 GHz"))
    assert (done.result.verdict, kinds(done)) == ("fail", ["parasitic", "harmonic"])


@pytest.mark.parametrize("comparison", ["spectral-density", "pulse-power"])
def test_the_harmonic_of_a_long_chirped_pulse_is_read(trial, comparison):
    case = magnetron(spur(3, -42, **EVEN), width="10 us", chirp="3 MHz")
    case.tube["comparison"] = comparison
    done = trial(narrowed(case, "28.2 GHz", "28.26 GHz"))
    assert (done.result.verdict, kinds(done)) == ("pass", ["harmonic"])


def test_a_chirped_spur_is_held_against_a_limit_in_watts_by_its_pulse_power(trial):
    case = magnetron(spur("10.62 GHz", -53, chirp="20 MHz"), width="10 us")
    case.tube["limits"]["other"] = "25 mW"
    done = trial(narrowed(case, "10.5 GHz", "10.7 GHz"))
    assert (done.result.verdict, done.result.spurs[0].level_dbm) == ("fail", approx(21, abs=1.5))


def test_a_long_pulse_that_drifts_fast_is_read_on_its_top(trial):
    case = magnetron(spur(2, -40, **EVEN), width="10 us", rate="500 Hz", drift="-5 MHz")
    done = trial(narrowed(case, "18.78 GHz", "18.84 GHz"))
    assert (done.result.verdict, levels(done)) == ("pass", approx([-40], abs=1.0))


def test_a_carrier_that_wanders_further_than_its_lobe_is_wide_is_not_its_own_spur(trial):
    case = magnetron(width="10 us", wander="500 kHz", linewidth="100 kHz")
    done = trial(narrowed(case, "9.4 GHz", "9.6 GHz"))
    assert (done.result.verdict, kinds(done)) == ("pass", [])


@pytest.mark.parametrize("seed", [40522, 40828, 50562])
def test_a_mode_that_rivals_a_harmonic_beside_it_is_not_taken_for_that(trial, seed):
    matches, invented = compare(trial(draw_tube(seed).case))
    assert (all(match.judged for match in matches), invented) == (True, [])


@pytest.mark.parametrize("seed", [40395, 50663, 50835])
def test_a_harmonic_that_jitters_or_wanders_is_one_spur(trial, seed):
    matches, invented = compare(trial(draw_tube(seed).case))
    assert (all(match.judged for match in matches), invented) == (True, [])


def test_a_mode_whose_frequency_differs_in_each_pulse_is_one_spur(trial):
    done = trial(narrowed(magnetron(spur("10.5 GHz", -45, linewidth="10 MHz")), "10.4 GHz", "10.6 GHz"))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-45], abs=1.5))


def test_ripple_on_a_long_pulse_is_modulation(trial):
    ripple = {"frequency": "500 kHz", "level": "-36 dB", "multiples": 2}
    done = trial(narrowed(magnetron(width="100 us", ripple=ripple), "9.408 GHz", "9.515 GHz"))
    (modulation,) = done.result.points[0].modulation
    assert (done.result.verdict, kinds(done)) == ("pass", [])
    assert modulation.offsets_hz == approx([500e3, 1e6], rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_mode_that_comes_in_bursts_is_caught_as_often_as_is_stated(trial, seed):
    case = magnetron(spur("8.1 GHz", -45, present="60 %", recurrence="100 ms"), rate="50 kHz")
    done = trial(seeded(narrowed(case, "8 GHz", "8.2 GHz"), seed))
    assert done.result.verdict == "fail"
    assert done.result.points[0].rarest_share < done.result.points[0].rarest_burst_share < 0.8


def test_noise_that_comes_with_the_pulse_is_searched_in_a_bandwidth_of_its_own_scale(trial):
    case = magnetron(width="0.8 us", rate="4 kHz", noise="-138 dBc/Hz")
    assert trial(narrowed(case, "9.7 GHz", "10.3 GHz")).result.verdict == "pass"
