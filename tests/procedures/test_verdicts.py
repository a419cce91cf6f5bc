"""Tubes that are no steady, pure lines, and benches that are not ideal: each gets its right verdict."""

import pytest
from pytest import approx

from benchmarks import variants
from tests.procedures.cases import case_of, levels, narrowed, rejected, said, spur

METHODS = ["ratio", "indicator", "null"]


def point_of(done):
    return done.result.points[0]


def statuses(done, clause):
    return [each.status for each in done.result.findings if each.clause == clause]


def test_a_harmonic_on_a_strict_bands_edge_gets_its_limit(trial):
    case = case_of("module", spur(2, -42), frequency="3 GHz")
    case.tube["limits"]["bands"] = [{"band": ["6.000001 GHz", "7 GHz"], "limit": "-55 dB"}]
    done = trial(case)
    assert (done.result.verdict, done.result.spurs[0].limit_db) == ("fail", -55)


@pytest.mark.parametrize("at_s", [0.1, 0.35, 1.0, 2.5])
def test_a_dropout_hides_no_spur(trial, at_s):
    dropouts = [{"at": f"{5 + at_s} s", "duration": "0.5 s"}, {"at": f"{at_s} s", "duration": "0.5 s"}]
    done = trial(case_of("module", spur("5 GHz", -40), carrier={"dropouts": dropouts[::-1]}))
    assert done.result.verdict in ("fail", "aborted")


def test_no_line_of_a_comb_is_dropped(trial):
    comb = [spur(f"{5000 + 0.05 * place:.2f} MHz", -66) for place in range(205)]
    done = trial(case_of("module", *comb, spur("5010.25 MHz", -45)))
    assert (done.result.verdict, len(done.result.spurs)) == ("fail", 206)


@pytest.mark.parametrize(("method", "offset_khz", "level_db"), [("ratio", 500, -6), ("null", -50, -54)])
def test_a_line_on_one_side_of_the_carrier_is_a_spur(trial, method, offset_khz, level_db):
    done = trial(case_of("module", spur(f"{3e6 + offset_khz} kHz", level_db), method=method))
    assert (done.result.verdict, levels(done)) == ("fail", approx([level_db], abs=0.7))
    (stretch,) = (each for each in point_of(done).unjudged if each.level_db is None)
    assert stretch.band_hz == approx((3e9, 3e9), abs=50e3)


def test_side_lobes_are_those_of_the_traces_and_not_of_the_stated_rise(trial):
    case = case_of("magnetron", spur("9470 MHz", -48), carrier={"rise": "100 ns"})
    case.tube["pulse"]["rise"] = "10 ns"
    done = trial(narrowed(case, "9 GHz", "10 GHz"))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-48], abs=0.7))


def test_a_mode_beside_a_harmonic_is_not_merged_with_it(trial):
    even = {"channels": [1, 1, 1]}
    case = case_of("magnetron", spur(2, -33, **even), spur("18822 MHz", -35, **even))
    done = trial(narrowed(case, "18.5 GHz", "19 GHz"))
    assert (done.result.verdict, [each.kind for each in done.result.spurs]) == (
        "fail",
        ["harmonic", "parasitic"],
    )


def test_a_very_short_pulse_is_not_rejected_on_its_low_reading(trial):
    case = case_of("magnetron", spur("10.62 GHz", -46, width="0.02 us"))
    case.tube.update(sensitivity="-66 dB", comparison="pulse-power")
    done = trial(narrowed(case, "10 GHz", "11 GHz"))
    assert done.result.verdict == "fail" or (done.result.verdict, said(done, "2.1.1")) == (
        "inconclusive",
        True,
    )


def test_a_load_that_is_not_rated_for_the_spurs_is_a_note(trial):
    case = case_of("module")
    case.bench["elements"]["LOAD"]["range"] = ["2 GHz", "4 GHz"]
    done = trial(case)
    assert (done.result.verdict, statuses(done, "2.2.6")) == ("pass", ["note"])


def test_a_sampler_that_cannot_reach_the_standards_sensitivity_is_a_note(trial):
    case = narrowed(case_of("twt"), "28.9 GHz", "29.4 GHz")
    case.tube.update(limits={"harmonic": "-30 dB", "other": "-35 dB"}, sensitivity="-35 dB")
    case.bench["elements"]["MS1"] = {"kind": "sampler", "channels": 3, "loss": "90 dB", "sigma": "0.8 dB"}
    case.bench["elements"]["MS1"]["range"] = ["6 GHz", "40 GHz"]
    assert set(statuses(trial(case), "2.2.4")) == {"note"}


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_search_couplers_poor_directivity_is_counted_in_the_error(trial, method):
    errors_db = []
    for directivity_db in (15, 25):
        case = case_of("module", spur(2, -40), method=method)
        case.bench["elements"]["DC1"] = {
            **{"kind": "coupler", "loss": "30 dB", "sigma": "0.3 dB", "range": ["0.5 GHz", "18 GHz"]},
            **{"vswr": 1.35, "directivity": f"{directivity_db} dB"},
        }
        done = trial(case)
        assert (done.result.verdict, "note" in statuses(done, "2.2.3")) == ("pass", directivity_db < 20)
        errors_db.append(done.result.spurs[0].error_db)
    assert errors_db[0] > errors_db[1]


@pytest.mark.parametrize(("spurs", "verdict"), [([spur("10 GHz", -45)], "fail"), ([], "pass")])
def test_the_search_goes_narrower_in_the_tubes_noise(trial, spurs, verdict):
    case = case_of("twt", *spurs, frequency="9.4 GHz", carrier={"noise": "-110 dBc/Hz"})
    done = trial(narrowed(case, "9.9 GHz", "10.1 GHz"))
    assert done.result.verdict == verdict
    assert {each.cause for each in point_of(done).unjudged} == {"tube-noise"}


def test_noise_that_no_search_has_time_for_rules_a_pass_out(trial):
    case = narrowed(case_of("module", carrier={"noise": "-100 dBc/Hz"}), "4 GHz", "5 GHz")
    case.bench["detection"] = {"longest_search": "20 s"}
    done = trial(case)
    assert (done.result.verdict, said(done, "own noise hides")) == ("inconclusive", True)


def test_an_ambient_signal_well_under_the_limit_is_a_note(trial):
    case = case_of("twt", frequency="9.4 GHz", ambient=[{"frequency": "10.7 GHz", "level": "-48 dBm"}])
    done = trial(narrowed(case, "10 GHz", "11 GHz"))
    assert (done.result.verdict, len(rejected(done, "ambient"))) == ("pass", 1)


def test_a_pulsed_ambient_signal_is_not_blamed_on_the_tube(trial):
    ambient = {"frequency": "10.7 GHz", "level": "-25 dBm", "width": "1 us", "rate": "1 kHz"}
    done = trial(narrowed(case_of("magnetron", ambient=[ambient]), "10 GHz", "11 GHz"))
    assert (done.result.verdict, levels(done), said(done, "Clause 1.6")) == ("inconclusive", [], True)


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_the_analyzers_residual_response_is_not_blamed_on_the_tube(trial, method):
    done = trial(case_of("module", residuals=[{"frequency": "3.05 GHz", "level": "-62 dBm"}], method=method))
    assert (done.result.verdict != "fail", levels(done)) == (True, [])


def test_only_a_strict_band_is_searched_to_its_depth(trial):
    case = case_of("module", spur("4.005 GHz", -86))
    case.tube["limits"]["bands"] = [{"band": ["4 GHz", "4.01 GHz"], "limit": "-90 dB"}]
    done = trial(case)
    deep = [each for each in point_of(done).covered if each.sensitivity_db < -95]
    assert (min(each.start_hz for each in deep), max(each.stop_hz for each in deep)) == approx((4e9, 4.01e9))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-86], abs=0.7))


def test_a_strict_bands_edge_leaves_no_sliver_unproven(trial):
    case = case_of("twt", frequency="9.4 GHz", carrier={"noise": "-150 dBc/Hz"})
    case.tube["limits"]["bands"] = [{"band": ["10.6 GHz", "10.7 GHz"], "limit": "-90 dB"}]
    assert trial(narrowed(case, "10.5 GHz", "10.8 GHz")).result.verdict == "pass"


@pytest.mark.parametrize(
    "limits",
    [{"harmonics": {5: "-50 dB"}}, {"bands": [{"band": ["11.7 GHz", "12.7 GHz"], "limit": "-60 dB"}]}],
)
def test_a_limit_outside_the_range_extends_the_search(trial, limits):
    case = case_of("module", spur(5, -30), spur("9.5 GHz", -30), frequency="2.4 GHz")
    case.tube["limits"].update(limits)
    done = trial(case)
    assert (done.result.verdict, [each.order for each in done.result.spurs]) == ("fail", ["5·f0"])


def test_a_limit_that_the_bench_cannot_reach_rules_a_pass_out(trial):
    case = case_of("module")
    case.tube["limits"]["bands"] = [{"band": ["30 GHz", "31 GHz"], "limit": "-60 dB"}]
    done = trial(case)
    assert (done.result.verdict, said(done, "30 GHz – 31 GHz is not covered")) == ("inconclusive", True)


@pytest.mark.parametrize("method", METHODS)
def test_a_wide_line_is_one_spur_at_its_whole_power(trial, method):
    done = trial(case_of("module", spur("5 GHz", -54, linewidth="300 kHz", wander="2 MHz"), method=method))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-54], abs=1.0))
    assert done.result.spurs[0].width_hz > 150e3


@pytest.mark.parametrize("method", METHODS)
def test_a_spur_that_comes_and_goes_has_its_level_when_present(trial, method):
    done = trial(case_of("module", spur("5 GHz", -56, present="10 %"), method=method))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-56], abs=0.7))
    assert (done.result.spurs[0].intermittent, point_of(done).rarest_share) == (True, 0.1)


def test_a_mode_in_one_pulse_of_a_hundred_is_found_at_a_known_spur(trial):
    case = narrowed(case_of("magnetron", spur("10.62 GHz", -45, present="1 %")), "10.5 GHz", "10.7 GHz")
    case.tube["known_spurs"] = ["10.61 GHz"]
    done = trial(case)
    assert (done.result.verdict, levels(done)) == ("fail", approx([-45], abs=1.0))
    assert point_of(done).rarest_known_share == 0.01


@pytest.mark.parametrize("method", METHODS)
def test_a_wide_carrier_needs_no_key(trial, method):
    case = variants.as_oscillator(case_of("module", spur(2, -38), spur(3, -45), method=method))
    case.scenario["carrier"]["linewidth"] = "100 kHz"
    done = trial(case)
    assert (done.result.verdict, levels(done)) == ("pass", approx([-38, -45], abs=1.0))


def test_ripple_is_modulation_and_a_wide_pair_is_a_spur_and_its_image(trial):
    carrier = {"ripple": {"frequency": "300 kHz", "level": "-50 dB"}}
    done = trial(case_of("module", spur(2, -35), spur("3.04 GHz", -64, image="0 dB"), carrier=carrier))
    assert (done.result.verdict, levels(done)) == ("pass", approx([-64, -64, -35], abs=0.7))
    first = point_of(done).modulation[0]
    assert (first.order, first.offsets_hz[0], first.levels_db[0]) == (
        "f0",
        approx(300e3, rel=0.02),
        approx(-50, abs=1),
    )


def test_the_offset_that_parts_modulation_from_spurs_can_be_set(trial):
    case = case_of("module", carrier={"ripple": {"frequency": "300 kHz", "level": "-50 dB"}})
    case.tube["modulation_offset"] = "200 kHz"
    assert trial(case).result.verdict == "fail"


def test_chirp_invents_no_spur(trial):
    case = case_of("magnetron", spur(2, -36), carrier={"chirp": "10 MHz", "fall": "120 ns"})
    done = trial(narrowed(case, "9 GHz", "19 GHz"))
    assert (done.result.verdict, [each.order for each in done.result.spurs]) == ("pass", ["2·f0"])
    assert point_of(done).power_dbm == approx(74, abs=1.0)


def test_the_pulses_width_and_rate_come_from_the_traces(trial):
    case = case_of("magnetron", spur("10.5 GHz", -64), carrier={"width": "1.2 us", "rate": "800 Hz"})
    done = trial(narrowed(case, "10 GHz", "11 GHz"))
    assert point_of(done).fundamental.rbw_hz <= 0.3 / 1.2e-6
    assert any("1.2 µs at 79" in str(each.message) for each in done.result.findings)
    assert (done.result.verdict, levels(done)) == ("pass", approx([-64], abs=0.7))


def test_a_person_is_said_to_find_only_steady_spurs(trial):
    done = trial(narrowed(case_of("manual"), "8 GHz", "11 GHz"))
    assert (done.result.verdict, point_of(done).rarest_share > 0.9) == ("pass", True)
