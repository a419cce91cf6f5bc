"""Spurs that look like something harmless, and harmless things that look like spurs."""

import pytest
from pytest import approx
from rich.console import Console

from bench.cli.views.summary import show_result
from benchmarks import variants
from drivers.analyzers.base import AnalyzerDriver
from procedures import power_ratio
from tests.procedures.cases import case_of, rejected, said, spur


def test_a_line_that_wanders_into_a_strict_band_gets_its_limit(trial):
    case = case_of("module", spur("3998.5 MHz", -66, wander="6 MHz"))
    case.tube["limits"]["bands"] = [{"band": ["4 GHz", "4.1 GHz"], "limit": "-75 dB"}]
    case.options["seed"] = 3
    result = trial(case).result
    assert (result.verdict, {each.limit_db for each in result.spurs}) == ("fail", {-75})


@pytest.mark.parametrize(("place", "wander"), [("999 MHz", "6 MHz"), ("999.9 MHz", "600 kHz")])
def test_a_line_that_wanders_into_the_range_is_judged(trial, place, wander):
    done = trial(case_of("module", spur(place, -50, wander=wander)))
    assert (done.result.verdict, rejected(done, "out-of-range")) == ("fail", [])


def test_an_analyzer_with_no_fft_watches_a_line_by_a_bands_edge_in_a_bandwidth_that_it_can_sweep(trial):
    case = variants.with_hp_analyzer(case_of("module", spur("1660 MHz", -57)))
    case.tube["limits"]["bands"] = [{"band": ["1661 MHz", "1700 MHz"], "limit": "-45 dB"}]
    case.tube.update(range=["1.6 GHz", "1.7 GHz"], sensitivity="-85 dB")
    assert trial(case).result.verdict == "fail"


def test_a_steady_line_just_outside_the_range_is_not(trial):
    done = trial(case_of("module", spur("999.8 MHz", -50)))
    assert (done.result.verdict, len(rejected(done, "out-of-range"))) == ("pass", 1)


def test_a_spur_at_the_far_end_of_a_close_look_by_hand_is_found(trial):
    case = case_of("manual", spur("10703 MHz", -35), frequency="10.6962 GHz")
    case.tube["range"] = ["10.6 GHz", "10.8 GHz"]
    assert [each.level_db for each in trial(case).result.spurs] == approx([-35], abs=1.0)


def test_by_hand_too_an_ambient_signal_that_began_late_is_not_the_tubes(trial):
    case = case_of("manual", ambient=[{"frequency": "8.1 GHz", "level": "-52 dBm", "begins": "0.1 s"}])
    case.tube["range"] = ["8 GHz", "8.2 GHz"]
    done = trial(case)
    assert (done.result.verdict, list(done.result.spurs), len(rejected(done, "ambient"))) == ("pass", [], 1)


def test_the_analyzers_own_harmonic_is_not_called_a_spur_where_it_hides_one(trial):
    (point,) = trial(case_of("simple")).result.points
    assert {each.cause for each in point.unjudged if each.band_hz[0] > 7e9} == {"receiver"}


@pytest.mark.parametrize("seed", [0, 2])  # it is first met near its drive; and it lingers
def test_a_good_driven_tube_whose_carrier_wanders_passes(trial, seed):
    case = case_of("module", spur(2, -38), spur("4.13 GHz", -68), carrier={"wander": "300 kHz"})
    case.options["seed"] = seed
    assert "drive" in case.tube
    result = trial(case).result
    assert result.verdict == "pass"
    assert [(each.kind, each.level_db) for each in result.spurs] == [
        ("parasitic", approx(-68, abs=1)),
        ("harmonic", approx(-38, abs=1)),
    ]


@pytest.mark.parametrize(
    "traits",
    [
        {"drift": "-5 MHz"},
        {"drift": "-2 MHz", "linewidth": "100 kHz", "wander": "300 kHz"},
        {"drift": "-2 MHz", "linewidth": "30 kHz", "ripple": {"frequency": "500 kHz", "level": "-50 dB"}},
    ],
)
def test_a_good_oscillator_that_drifts_fast_passes(trial, traits):
    case = variants.as_oscillator(case_of("module", spur(2, -38), spur(3, -45), frequency="2.4 GHz"))
    case.scenario["carrier"].update(traits)
    result = trial(case).result
    assert (result.verdict, [each.order for each in result.spurs]) == ("pass", ["2·f0", "3·f0"])


def test_a_fixed_spur_in_a_drifting_harmonics_path_does_not_take_its_name(trial):
    case = variants.as_oscillator(
        case_of("module", spur(2, -64), spur("4799.2 MHz", -34), frequency="2.4 GHz")
    )
    case.scenario["carrier"] = {"drift": "-3 MHz"}
    result = trial(case).result
    assert result.verdict == "fail"
    assert {each.kind: each.level_db for each in result.spurs} == approx(
        {"harmonic": -64, "parasitic": -34}, abs=1.5
    )


@pytest.mark.parametrize("at", [5, 7, 9])
def test_a_switch_that_sticks_on_the_notch_hides_no_spur_by_the_carrier(trial, at):
    fault = {"kind": "stuck_switch", "instrument": "SW", "silent": True, "after_tube_on": True, "times": 0}
    case = case_of(
        "module", spur("2410 MHz", -52, present="30 %"), frequency="2.4 GHz", faults=[{**fault, "at": at}]
    )
    assert trial(case).result.verdict in ("fail", "aborted")


def test_a_residual_response_on_a_combination_frequency_is_not_the_tubes(trial):
    done = trial(case_of("module", residuals=[{"frequency": "8 GHz", "level": "-60 dBm"}]))
    assert (done.result.verdict, list(done.result.spurs)) == ("pass", [])
    assert [each.frequency_hz for each in rejected(done, "ambient")] == approx([8e9], abs=1e5)


def test_a_short_pulse_far_from_the_carrier_is_not_taken_for_its_ringing(trial):
    case = case_of("magnetron", spur("10.62 GHz", -46, width="0.02 us"))
    case.tube.update(sensitivity="-66 dB", comparison="pulse-power")
    case.options["seed"] = 2
    done = trial(case)
    assert (done.result.verdict, said(done, "2.1.1")) == ("inconclusive", True)


def test_a_harmonic_that_jumps_now_and_then_counts_at_its_highest(trial):
    done = trial(case_of("module", spur(2, -38), spur(2, -22, present="10 %")))
    (harmonic,) = done.result.spurs
    assert (done.result.verdict, harmonic.level_db) == ("fail", approx(-22, abs=1))


def test_a_pair_that_is_stronger_than_the_harmonic_between_is_no_modulation(trial):
    done = trial(case_of("module", spur(2, -66), spur("6002 MHz", -40), spur("5998 MHz", -41)))
    assert (done.result.verdict, done.result.points[0].modulation) == ("fail", ())


def test_a_wide_line_under_the_carrier_is_within_the_level_stated(trial):
    result = trial(case_of("module", spur("3000.3 MHz", -35, linewidth="3 MHz"))).result
    stated = [each for each in result.points[0].unjudged if each.band_hz[0] < 3000.3e6 < each.band_hz[1]]
    assert result.verdict != "pass" or any(each.level_db is None or each.level_db >= -35 for each in stated)


def test_the_terminal_states_the_modulation_what_is_unjudged_and_the_rarest_spur(trial):
    done = trial(case_of("module", carrier={"ripple": {"frequency": "300 kHz", "level": "-50 dB"}}))
    out = Console(width=400, record=True)
    show_result(done.result, out=out)
    text = out.export_text()
    assert "lie about f0 (up to −50." in text
    assert "(any level); under modulation: f0" in text
    assert "present 10" in text


def test_false_samples_in_the_traces_do_not_fail_a_good_tube(trial, monkeypatch):
    """With the tube on, one point in every 2,500 is 30 dB too high."""
    real, passed = AnalyzerDriver._highest_of, [0]

    def spoilt(self, held, count):
        levels_dbm, overload = real(self, held, count)
        if emitting:
            levels_dbm[2499 - passed[0] % 2500 :: 2500] += 30
            passed[0] += len(levels_dbm)
        return levels_dbm, overload

    emitting, search = [], power_ratio.search
    monkeypatch.setattr(AnalyzerDriver, "_highest_of", spoilt)
    monkeypatch.setattr(power_ratio, "search", lambda *given: emitting.append(True) or search(*given))
    monkeypatch.setattr(power_ratio, "look_with_tube_off", lambda run: None)
    result = trial(case_of("module", spur(2, -45), frequency="2.4 GHz")).result
    assert result.verdict in ("pass", "inconclusive")
    assert [each.kind for each in result.spurs] == ["harmonic"]
