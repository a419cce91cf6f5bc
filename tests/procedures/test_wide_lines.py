"""CW lines that are far wider than the bandwidth: each is one spur, at its whole power."""

import pytest
from pytest import approx

from benchmarks import variants
from benchmarks.scoring import compare
from benchmarks.study_tubes import draw_tube
from tests.procedures.cases import case_of, levels, narrowed, seeded, spur


def kinds(done):
    return [each.kind for each in done.result.spurs]


@pytest.mark.parametrize(("width", "present"), [("3 MHz", "100 %"), ("12 MHz", "15 %")])
def test_a_line_that_no_bandwidth_holds_is_summed(trial, width, present):
    case = case_of("module", spur("5 GHz", -54, linewidth=width, present=present))
    done = trial(narrowed(case, "4.8 GHz", "5.2 GHz"))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-54], abs=2.0))
    assert done.result.spurs[0].intermittent == (present != "100 %")


@pytest.mark.parametrize(
    ("place", "width", "level_db"),
    [("3001 MHz", "3 MHz", -48), ("3008 MHz", "10 MHz", -45), ("2999.7 MHz", "300 kHz", -54)],
)
def test_a_wide_line_that_overlaps_the_carrier_is_not_its_noise(trial, place, width, level_db):
    done = trial(narrowed(case_of("module", spur(place, level_db, linewidth=width)), "2.9 GHz", "3.1 GHz"))
    assert (done.result.verdict, levels(done)) == ("fail", approx([level_db], abs=2.0))


@pytest.mark.parametrize(("method", "place"), [("ratio", "6000.6 MHz"), ("null", "6000.15 MHz")])
def test_a_wide_line_that_overlaps_a_harmonic_is_read_apart_from_it(trial, method, place):
    case = case_of("module", spur(2, -38), spur(place, -50, linewidth="500 kHz"), method=method)
    done = trial(narrowed(case, "5.9 GHz", "6.1 GHz"))
    assert (done.result.verdict, kinds(done)) == ("fail", ["harmonic", "parasitic"])
    assert levels(done) == approx([-38, -50], abs=2.0)


@pytest.mark.parametrize("present", ["100 %", "30 %"])
def test_a_wide_line_off_a_harmonics_place_does_not_get_its_limit(trial, present):
    case = case_of("module", spur("5999.8 MHz", -37, linewidth="600 kHz", present=present))
    done = trial(narrowed(case, "2.9 GHz", "6.1 GHz"))
    assert (done.result.verdict, kinds(done)) == ("fail", ["parasitic"])


def test_a_wide_line_right_in_a_harmonics_place_is_that_harmonic(trial):
    done = trial(narrowed(case_of("module", spur(2, -38, linewidth="300 kHz")), "5.9 GHz", "6.1 GHz"))
    assert (done.result.verdict, kinds(done), levels(done)) == ("pass", ["harmonic"], approx([-38], abs=1))


def test_a_wide_carriers_own_flank_is_no_hump(trial):
    assert compare(trial(draw_tube(40455).case))[1] == []


@pytest.mark.parametrize("seed", [0, 1])
def test_ripple_on_a_wide_carrier_is_modulation(trial, seed):
    case = variants.as_oscillator(case_of("module", spur(2, -38)))
    case.scenario["carrier"].update(linewidth="100 kHz", ripple={"frequency": "400 kHz", "level": "-45 dB"})
    done = trial(seeded(narrowed(case, "2.9 GHz", "6.1 GHz"), seed))
    assert (done.result.verdict, kinds(done)) == ("pass", ["harmonic"])
    assert done.result.points[0].modulation[0].order == "f0"


@pytest.mark.parametrize(("method", "seed"), [("ratio", 0), ("indicator", 1), ("null", 2)])
def test_by_hand_a_line_wider_than_the_widest_bandwidth_is_not_read_low(trial, method, seed):
    case = case_of("manual", spur("21.1 GHz", -54, linewidth="1 MHz", channels=[1, 1, 1]), method=method)
    done = trial(seeded(narrowed(case, "21 GHz", "21.2 GHz"), seed))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-54], abs=2.5))


def test_by_hand_the_pieces_of_a_wide_harmonic_are_no_spurs(trial):
    case = variants.as_oscillator(case_of("manual", spur(2, -38), frequency="9 GHz", method="null"))
    case.scenario["carrier"].update(linewidth="100 kHz", offset="-2.3 MHz")
    done = trial(narrowed(case, "17.9 GHz", "18.1 GHz"))
    assert (done.result.verdict, kinds(done)) == ("pass", ["harmonic"])


def test_by_hand_the_tops_of_the_tubes_noise_are_no_spurs_and_prevent_a_pass(trial):
    draw = draw_tube(51001)
    draw.carrier.update(noise="-124 dBc/Hz", noise_band=["9.0 GHz", "9.6 GHz"])
    done = trial(draw.case)
    assert (done.result.verdict, compare(done)[1]) == ("inconclusive", [])
    assert "tube-noise" in {each.cause for each in done.result.points[0].unjudged}


@pytest.mark.parametrize("seed", [40831, 50164], ids=["drift", "dial"])
def test_what_a_harmonic_hides_is_stated_though_it_lies_beyond_the_ranges_planned_end(trial, seed):
    matches, _ = compare(trial(draw_tube(seed).case))
    assert [each.stated_by_place for each in matches if not each.judged] == [True]


def test_a_spur_read_again_after_a_long_search_is_not_mixed_up_with_the_drifting_carrier(trial):
    done = trial(draw_tube(51771).case)
    assert (done.result.verdict, compare(done)[1]) == ("pass", [])
