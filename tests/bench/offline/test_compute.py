import pytest

HEAD = (
    "signal,frequency,channel,reading,coupler_db,path_db,attenuator_db,"
    "sigma_reading_db,sigma_coupler_db,sigma_path_db,sigma_attenuator_db,sigma_gain_db\n"
)
TUBE = (
    "type: T\noperation: cw\nline: {waveguide: 23x10 mm}\nfrequencies: [9.4 GHz]\npower: 20 W\n"
    "limits: {harmonic: -30 dB, other: -60 dB}\n"
)


def row(frequency, reading, channel="", coupler=40, path=3, attenuator=0, sigma=0.3, signal="spur"):
    sigmas = ",".join([str(sigma)] * 5)
    return f"{signal},{frequency},{channel},{reading},{coupler},{path},{attenuator},{sigmas}\n"


def fundamental(frequency="9.4 GHz", reading="0 dBm", **more):
    return row(frequency, reading, signal="fundamental", **more)


def channels(frequency, reading, labels=(1, 2, 3)):
    return [row(frequency, reading, label) for label in labels]


@pytest.fixture
def compute(spurbench, save):
    def run(*rows, method="ratio", tube=None, flags=(), head=HEAD, **more):
        flags = [*flags, *(["--tube", save(tube, "tube.yaml")] if tube else [])]
        return spurbench("compute", save(head + "".join(rows)), "--method", method, *flags, **more)

    return run


def spurs(result):
    return result["points"][0]["spurs"]


def says(result, words):
    return any(words in reason for reason in result["reasons"])


def test_with_no_tube_there_is_no_verdict(compute):
    status, result = compute(fundamental(), row("10.37 GHz", "-20 dBm"), *channels("18.8 GHz", "-50 dBm"))
    assert (status, result["verdict"], result["origin"], result["level_db"]) == (0, None, "compute", -20)
    assert [(s["kind"], s["region"], s["limit_db"]) for s in spurs(result)] == [
        ("parasitic", "single-mode", None),
        ("harmonic", "multimode", None),
    ]


def test_a_complete_table_passes_on_the_operators_word_and_is_stored(compute, tmp_path):
    rows = [fundamental(), row("10.37 GHz", "-66 dBm"), *channels("18.8 GHz", "-50 dBm")]
    status, result = compute(*rows, tube=TUBE, flags=["--serial", "0042"], protocol=True)
    assert (status, result["verdict"]) == (0, "pass")
    assert [spur["limit_db"] for spur in spurs(result)] == [-60, -30]
    assert [f["status"] for f in result["findings"] if f["clause"] == "1.4"] == ["confirmed"]
    folder = tmp_path / "store" / result["run_id"]
    assert (folder / "inputs" / "readings.csv").read_text("utf-8") == HEAD + "".join(rows)
    assert "0042" in (folder / "protocol.html").read_text("utf-8")


def test_a_spur_over_its_limit_fails(compute):
    assert compute(fundamental(), row("10.37 GHz", "-59.9 dBm"), tube=TUBE)[0] == 1


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([row("18.8 GHz", "-50 dBm")], "has no channels"),
        ([row("10.37 GHz", "-66 dBm", sigma=2)], "the standard allows ±5.0 dB"),
        ([row("10.37 GHz", "-66 dBm", sigma="")], "understated: sigma_coupler_db"),
        (channels("18.8 GHz", "-50 dBm", (1, 3)), "no reading in channel 2"),
        (channels("18.8 GHz", "-50 dBm", "ABC") + channels("28.2 GHz", "-50 dBm", "AB"), "in channel C"),
    ],
)
def test_an_incomplete_table_is_inconclusive(compute, rows, words):
    status, result = compute(fundamental(), *rows, tube=TUBE)
    assert status == 3
    assert says(result, words), result["reasons"]


def test_every_operating_frequency_is_needed(compute):
    tube = TUBE.replace("[9.4 GHz]", "[9.0 GHz, 9.4 GHz]")
    status, result = compute(fundamental("9.41 GHz"), tube=tube)
    assert status == 3
    assert says(result, "operating at 9 GHz: This operating frequency was not measured")
    assert compute(fundamental("9.41 GHz"), fundamental("8.99 GHz"), tube=tube)[0] == 0


def test_conditions_are_checked_when_given(compute, conditions):
    assert compute(fundamental(), tube=TUBE, flags=["--conditions", conditions])[0] == 0
    conditions.write_text(conditions.read_text("utf-8").replace("23 °C", "45 °C"), "utf-8")
    status, result = compute(fundamental(), tube=TUBE, flags=["--conditions", conditions])
    assert (status, result["conditions"]["temperature_c"]) == (3, 45)


def test_an_attenuator_counts_in_the_ratio_method_too(compute):
    _, result = compute(fundamental(attenuator=30), row("10.37 GHz", "-20 dBm"))
    assert result["level_db"] == pytest.approx(-50)
    assert any(f["status"] == "note" and "attenuator" in f["message"]["template"] for f in result["findings"])


def test_one_coupling_serves_all_channels(compute):
    rows = [row("18.8 GHz", "-50 dBm", 1, coupler=""), row("18.8 GHz", "-50 dBm", 2, coupler=45)]
    _, result = compute(fundamental(), *rows)
    assert [channel["level_db"] for channel in spurs(result)[0]["channels"]] == pytest.approx([-45, -45])


def test_channels_read_a_little_apart_are_one_spur_and_close_spurs_stay_two(compute):
    apart = [row(f"{ghz} GHz", "-70 dBm", n) for n, ghz in enumerate((18.801, 18.799, 18.8), 1)]
    _, result = compute(
        fundamental(), *apart, *channels("21.70 GHz", "-70 dBm"), *channels("21.71 GHz", "-70 dBm")
    )
    found = [(spur["frequency_hz"], len(spur["channels"])) for spur in spurs(result)]
    assert found == [(18.8e9, 3), (21.7e9, 3), (21.71e9, 3)]


@pytest.mark.parametrize(
    ("carrier", "spur", "kind"),
    [
        ("9.413 GHz", "18.83 GHz", "harmonic"),
        ("9.41 GHz", "18.8 GHz", "harmonic"),
        ("9.4 GHz", "18.82 GHz", "harmonic"),
        ("9.400 GHz", "18.820 GHz", "parasitic"),
        ("9400 MHz", "18820 MHz", "parasitic"),
        ("9.4 GHz", "18.9 GHz", "parasitic"),
        ("2.5 GHz", "833 MHz", "subharmonic"),
    ],
)
def test_the_digits_typed_decide_the_kind(compute, carrier, spur, kind):
    assert spurs(compute(fundamental(carrier), row(spur, "-50 dBm"))[1])[0]["kind"] == kind


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([row("10 GHz", "-50 dBm"), fundamental()], ":2: this spur has no fundamental above it"),
        ([fundamental(), row("10 GHz", "-50 dB")], ":3: of this reading"),
        ([fundamental(), row("10 GHz", "0 mW")], "above zero"),
        ([fundamental(), row("10 GHz", "-2 nW")], "above zero"),
        ([fundamental(), row("10 GHz", "")], ":3: the cell under 'reading' is empty"),
        ([fundamental(), row("10 GHz", "1 nW", coupler="")], ":3: the cell under 'coupler_db' is empty"),
        ([fundamental(attenuator=30), row("10 GHz", "1 nW", attenuator="")], "'attenuator_db' is empty"),
        ([fundamental(), row("9.4 GHz", "1 nW")], "frequency of its fundamental"),
        ([fundamental(), *channels("18.8 GHz", "1 nW", (1, 2, 1))], "twice, on lines 3 and 5"),
        ([fundamental(), *channels("18.8 GHz", "1 nW", (1, ""))], "give each row its channel"),
        ([fundamental(channel=1), fundamental(channel=2)], "not channel by channel"),
        (
            [fundamental(), *(row("18.8 GHz", "1 nW", n, coupler=c) for n, c in ((1, 40), (2, 41), (3, "")))],
            ":5: the cell under 'coupler_db' is empty",
        ),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(compute, tmp_path, rows, words):
    status, result = compute(*rows)
    assert status == 2
    assert words in result["error"]
    assert not (tmp_path / "store").exists()


def test_the_null_method_needs_its_attenuator(compute):
    head = "signal,frequency,coupler_db,path_db\n"
    status, result = compute("fundamental,9.4 GHz,40,3\nspur,10 GHz,40,3\n", head=head, method="null")
    assert status == 2
    assert "needs the column 'attenuator_db'" in result["error"]


def test_the_terminal_shows_the_spurs(save, capsys, tmp_path, monkeypatch):
    from bench.cli.main import run_command

    def broken(*_):
        raise OSError("disk full")

    monkeypatch.setattr("bench.run.ending.write_protocol", broken)
    table = save(HEAD + fundamental() + row("18.9 GHz", "-50 dBm"))
    assert run_command(["compute", str(table), "--method", "ratio", "--store", str(tmp_path / "store")]) == 4
    shown = capsys.readouterr()
    assert "Highest level: -50.0 dB" in shown.out
    assert "near 2·f0" in shown.err
    assert "The protocol could not be written: disk full" in shown.err


def test_megawatts_typed_for_milliwatts_cannot_pass(compute):
    status, result = compute(fundamental(reading="2 MW"), row("10.37 GHz", "2 uW"), tube=TUBE)
    assert status == 3
    assert says(result, "Check the reading's unit")


def test_a_negative_path_loss_is_pointed_out(compute):
    _, result = compute(fundamental(), row("10.37 GHz", "-70 dBm", path=-3))
    assert "counts as a gain" in str(result["findings"])


def test_a_footer_is_passed_over(compute):
    _, plain = compute(fundamental(), row("10.37 GHz", "-70 dBm"))
    _, signed = compute(fundamental(), row("10.37 GHz", "-70 dBm"), "Date,19.12.2026\n")
    assert signed["points"] == plain["points"]


def test_of_two_lines_on_one_harmonic_only_the_nearer_gets_its_limit(compute):
    rows = [*channels("18.8 GHz", "-50 dBm"), *channels("18.82 GHz", "-45 dBm")]
    status, result = compute(fundamental(), *rows, tube=TUBE)
    assert [(s["kind"], s["limit_db"]) for s in spurs(result)] == [("harmonic", -30), ("parasitic", -60)]
    assert status == 1


def test_the_stronger_of_two_spurs_is_the_source_of_the_other(compute):
    _, result = compute(fundamental(), row("8.43 GHz", "-70 dBm"), row("10.37 GHz", "-66 dBm"))
    assert [spur["order"] for spur in spurs(result)] == ["2·f0 − 10.37 GHz", ""]


def warnings(result):
    return " ".join(f["message"]["template"] for f in result["findings"] if f["warning"])


@pytest.mark.parametrize("method", ["ratio", "indicator"])
@pytest.mark.parametrize(
    ("carrier", "spur", "status"),
    [
        ("1 mW", "100 nW", 1),
        ("1 W", "100 nW", 3),
        ("10 mW", "1 nW", 3),
        ("0.1 mW", "0.01 nW", 3),
        ("1 uW", "0.1 nW", 3),  # a slip in the unit must not fail a good tube either
        ("1.9 mW", "1 nW", 0),
        ("30 dB", "-40 dB", 0),
    ],
)
def test_the_fundamental_is_held_against_the_tubes_power(compute, method, carrier, spur, status):
    got, result = compute(fundamental(reading=carrier), row("10.37 GHz", spur), tube=TUBE, method=method)
    assert (got, says(result, "By line 2")) == (status, status == 3)


@pytest.mark.parametrize(("reading", "status"), [("0 dBm", 0), ("-30 dBm", 0), ("-58 dBm", 0), ("10 dBm", 3)])
def test_a_pulse_may_read_as_its_power_its_mean_or_its_central_line(compute, reading, status):
    tube = TUBE.replace("cw", "pulsed\npulse: {width: 1 us, rate: 1 kHz}")
    assert compute(fundamental(reading=reading), tube=tube)[0] == status


def test_one_channel_is_a_warning_unless_the_count_is_stated(compute):
    rows = [fundamental(), row("16.1 GHz", "-63 dBm", 1)]
    status, result = compute(*rows, tube=TUBE)
    assert (status, "one channel only" in warnings(result)) == (0, True)
    status, result = compute(*rows, tube=TUBE, flags=["--channels", 3])
    assert (status, says(result, "no reading in channel 2, 3")) == (3, True)
    status, result = compute(*rows, tube=TUBE, flags=["--channels", 1])
    assert (status, "channel" in warnings(result)) == (0, False)
    rows = [fundamental(), *channels("16.1 GHz", "-64 dBm", "AB")]
    assert "One more channel" in warnings(compute(*rows, tube=TUBE)[1])
    assert compute(*rows, tube=TUBE, flags=["--channels", 3])[0] == 3
    assert "--channels says 1" in compute(*rows, tube=TUBE, flags=["--channels", 1])[1]["error"]


@pytest.mark.parametrize(
    ("spur", "status", "warned"),
    [
        ([row("10.37 GHz", "-59 dBm")], 3, False),  # inside its limit against the last fundamental only
        (channels("18.000 GHz", "-50 dBm"), 3, False),  # a harmonic of the first
        (channels("19.600 GHz", "-50 dBm"), 0, False),  # a harmonic of the last
        ([row("10.37 GHz", "-70 dBm")], 0, True),
        ([row("10.37 GHz", "-50 dBm")], 1, True),
    ],
)
def test_spurs_under_several_fundamentals_in_a_row(compute, spur, status, warned):
    tube = TUBE.replace("[9.4 GHz]", "[9.0 GHz, 9.8 GHz]")
    first, last = fundamental("9.000 GHz", "-2.5 dBm"), fundamental("9.800 GHz", "2.5 dBm")
    got, result = compute(first, last, *spur, tube=tube)
    assert (got, says(result, "at 9 GHz (line 2)"), "No spur rows" in warnings(result)) == (
        status,
        status == 3,
        warned,
    )
    assert "No spur rows" not in str(compute(last, *spur, first, tube=tube)[1])


ABSOLUTE = TUBE.replace("other: -60 dB", "other: [-50 dB, -20 dBm]")


@pytest.mark.parametrize(("reading", "status"), [("-63.5 dBm", 0), ("-62.5 dBm", 1)])
def test_an_absolute_limit_holds_whatever_the_fundamental_reads(compute, reading, status):
    done, result = compute(fundamental(reading="2 dBm"), row("10.37 GHz", reading), tube=ABSOLUTE)
    (spur,) = spurs(result)
    assert (done, spur["limit_dbm"], spur["limit_db"]) == (status, -20, pytest.approx(-65))
    assert spur["level_dbm"] == pytest.approx(float(reading.split()[0]) + 43)
    assert spur["absolute_error_db"] == pytest.approx(spur["error_db"] / 2**0.5)


@pytest.mark.parametrize(("reading", "status"), [("-70 dB", 0), ("-64 dB", 3), ("-62 dB", 3), ("-55 dB", 1)])
def test_readings_that_give_no_power_judge_an_absolute_limit_only_beyond_its_tolerance(
    compute, reading, status
):
    rows = fundamental(reading="0 dB"), row("10.37 GHz", reading)
    assert compute(*rows, method="indicator", tube=ABSOLUTE)[0] == status


def test_a_table_is_one_test_at_one_phase(compute):
    tube = (
        TUBE + "tests: [{name: plain}, {name: mismatch, load_phases: [0°, 90°], limits: {other: -50 dB}}]\n"
    )
    rows = fundamental(), row("10.37 GHz", "-55 dBm")
    assert compute(*rows, tube=tube)[0] == 1
    status, result = compute(*rows, tube=tube, flags=["--test", "mismatch"])
    assert status == 3 and says(result, "load phase 90°")
    status, result = compute(*rows, tube=tube, flags=["--test", "mismatch", "--load-phase", "90"])
    assert (status, result["points"][0]["test"], result["points"][0]["load_phase"]) == (0, "mismatch", "90°")
    assert any(f["warning"] and "alone" in f["message"]["template"] for f in result["findings"])
    status, result = compute(fundamental(), tube=tube)
    assert status == 3 and says(result, "test mismatch")


@pytest.mark.parametrize(
    ("low", "high", "high_level", "status"),
    [
        ("9.3997 GHz", "9.4003 GHz", "-52 dBm", 0),
        ("9.3997 GHz", "9.4009 GHz", "-52 dBm", 1),
        ("9.3997 GHz", "9.4003 GHz", "-40 dBm", 1),
        ("9.380 GHz", "9.420 GHz", "-52 dBm", 1),  # a spur and its image
    ],
)
def test_only_a_close_mirrored_pair_is_modulation(compute, low, high, high_level, status):
    got, result = compute(fundamental(), row(low, "-50 dBm"), row(high, high_level), tube=TUBE)
    pairs = [(m["order"], m["offsets_hz"], m["levels_db"]) for m in result["points"][0]["modulation"]]
    assert (got, pairs) == (status, [] if status else [("f0", [pytest.approx(3e5)], [-50])])


@pytest.mark.parametrize(("frequency", "status"), [("18.79 GHz", 1), ("18.790 GHz", 0)])
def test_within_its_last_digit_of_a_bands_edge_a_spur_gets_the_stricter_limit(compute, frequency, status):
    tube = TUBE.replace("-60 dB}", "-60 dB, bands: [{band: [18.795 GHz, 20 GHz], limit: -70 dB}]}")
    assert compute(fundamental("9.300 GHz"), *channels(frequency, "-70 dBm"), tube=tube)[0] == status


def test_a_limit_beyond_the_range_needs_a_reading_or_a_wider_range(compute):
    tube = TUBE.replace("-60 dB}", "-60 dB, harmonics: {4: -50 dB}}").replace("9.4 GHz", "9 GHz")
    status, result = compute(fundamental("9.000 GHz"), tube=tube)
    assert (status, says(result, "outside its range")) == (3, True)
    assert compute(fundamental("9.000 GHz"), *channels("36.00 GHz", "-60 dBm"), tube=tube)[0] == 0
    assert compute(fundamental("9.000 GHz"), tube=tube + "range: [7 GHz, 37 GHz]\n")[0] == 0


@pytest.mark.parametrize(
    ("clause", "basis"), [("", "The specification"), ("clause: 3.4.7\n", "Specification, clause 3.4.7")]
)
def test_a_spur_over_its_limit_breaks_the_tubes_specification(compute, clause, basis):
    status, result = compute(fundamental(), row("10.37 GHz", "-40 dBm"), tube=TUBE + clause)
    assert status == 1 and result["reasons"][0].startswith(f"{basis}, operating at 9.4 GHz: The spur")
    assert result["findings"][0]["clause"] == "1.3"


def test_rows_that_are_passed_over_are_named(compute):
    rows = ["# a remark\n", "#" + row("11 GHz", "-30 dBm"), "Harmonics\n", "Measured by: ____\n"]
    status, result = compute(fundamental(), row("10.37 GHz", "-66 dBm"), *rows, tube=TUBE)
    assert status == 0 and "5, 6, 7" in str([each for each in result["findings"] if each["clause"] == "2.4"])


def test_a_pass_says_what_a_table_cannot_show(compute):
    status, result = compute(fundamental(), tube=TUBE)
    assert (status, "comes and goes" in warnings(result)) == (0, True)


@pytest.mark.parametrize(("low", "status"), [("9.396200 GHz", 1), ("9.396980 GHz", 0)])
def test_a_pair_must_mirror_to_the_digits_typed(compute, low, status):
    rows = fundamental("9.400000 GHz"), row("9.403000 GHz", "-50 dBm"), row(low, "-50 dBm")
    assert compute(*rows, tube=TUBE)[0] == status


def test_a_channel_read_off_the_harmonic_does_not_borrow_its_limit(compute):
    rows = [*channels("18.8000 GHz", "-40 dBm", (1, 3)), row("18.8150 GHz", "-45 dBm", 2)]
    status, result = compute(fundamental("9.4000 GHz"), *rows, tube=TUBE)
    assert (status, says(result, "on line 5")) == (3, True)


@pytest.mark.parametrize(
    ("operation", "frequency", "status"),
    [
        ("cw", "9.4020 GHz", 0),
        ("cw", "9.4048 GHz", 1),
        ("pulsed\npulse: {width: 1 us, rate: 1 kHz}", "9.4020 GHz", 1),
    ],
)
def test_a_cw_line_surely_inside_the_carrier_exclusion_is_not_judged(compute, operation, frequency, status):
    tube = TUBE.replace("cw", operation) + "carrier_exclusion: 5 MHz\n"
    got, result = compute(fundamental("9.4000 GHz"), row(frequency, "-20 dBm"), tube=tube)
    (point,) = result["points"]
    assert (got, len(point["rejected"])) == (status, 1 - status)
    assert [each["cause"] for each in point["unjudged"]] == ["excluded"]


def test_a_frequency_in_the_wrong_unit_cannot_pass(compute):
    status, result = compute(fundamental(), row("10.37 MHz", "-66 dBm"), tube=TUBE)
    assert (status, says(result, "Check its unit")) == (3, True)


@pytest.mark.parametrize(
    ("readings", "status", "listed"),
    [
        (("-62 dBm", "-62 dBm", "-62 dBm"), 1, 1),
        (("-62 dBm", "< -62 dBm", "≤-62 dBm"), 3, 1),
        (("-66 dBm", "< -70 dBm", "<0.1 nW"), 0, 1),
        (("< -70 dBm",) * 3, 0, 0),
        (("< -62 dBm",) * 3, 3, 0),
    ],
)
def test_the_noise_of_a_silent_channel_can_block_a_pass_but_fails_no_tube(compute, readings, status, listed):
    rows = [row("16.1 GHz", reading, number) for number, reading in enumerate(readings, 1)]
    got, result = compute(fundamental(), *rows, tube=TUBE)
    assert (got, len(spurs(result)), len(result["points"][0]["rejected"])) == (status, listed, 1 - listed)


def test_an_upper_bound_shows_that_a_limit_beyond_the_range_was_looked_at(compute):
    tube = TUBE.replace("-60 dB}", "-60 dB, harmonics: {4: -50 dB}}").replace("9.4 GHz", "9 GHz")
    assert compute(fundamental("9.000 GHz"), *channels("36.00 GHz", "< -60 dBm"), tube=tube)[0] == 0
    assert "upper bound" in compute(fundamental(reading="< 0 dBm"))[1]["error"]


UNDRIVEN = TUBE.replace("[9.4 GHz]", "[9 GHz, 9.4 GHz, 9.8 GHz]") + (
    "drive: {generator: GEN, power: 3 dBm}\ncarrier_exclusion: 5 MHz\n"
    "tests: [{name: plain}, {name: silent, drive: off, limits: {other: -20 dBm}}]\n"
)
SILENT = ["--test", "silent"]


@pytest.mark.parametrize(
    ("driven", "rows", "status"),
    [
        ("0 dBm", [], 0),
        ("2 dBm", [row("10.37 GHz", "-63.5 dBm")], 0),
        ("2 dBm", [row("10.37 GHz", "-62.5 dBm")], 1),
        ("0 dBm", [row("9.4010 GHz", "-50 dBm"), row("9.3990 GHz", "-50 dBm")], 1),  # no carrier to modulate
        ("0 dBm", channels("18.8 GHz", "-50 dBm"), 1),  # and no harmonic
        ("-40 dBm", [], 3),  # a dead tube is silent too
    ],
)
def test_with_the_drive_off_all_that_a_live_tube_emits_is_a_spur(compute, driven, rows, status):
    got, result = compute(fundamental(reading=driven), *rows, tube=UNDRIVEN, flags=SILENT)
    (point,) = result["points"]
    assert (got, point["drive_off"], point["test"]) == (status, True, "silent"), result["reasons"]
    assert point["range_hz"][1] == pytest.approx(29.4e9)
    assert {(spur["kind"], spur["limit_dbm"]) for spur in point["spurs"]} <= {("parasitic", -20)}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([fundamental(reading="0 dB")], "in dBm or watts"),
        ([fundamental("9.8 GHz")], "driven at 9.4 GHz"),
        ([fundamental(), fundamental()], "driven at 9.4 GHz"),
    ],
)
def test_a_table_for_the_drive_off_needs_one_driven_reading_in_dbm(compute, rows, words):
    status, result = compute(*rows, tube=UNDRIVEN, flags=SILENT)
    assert (status, words in result["error"]) == (2, True)
