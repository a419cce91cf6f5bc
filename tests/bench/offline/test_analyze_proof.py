"""What `analyze` may conclude, on traces drawn from the formulas of a filter, noise and pulses."""

import numpy as np
import pytest
from pytest import approx

from tests.bench.offline.conftest import TUBE
from tests.bench.offline.test_analyze import says

F0_HZ = 2.4e9
CARRIER_MW = 0.1
CW = TUBE + "range: [2.3 GHz, 2.5 GHz]\n"
PULSED = TUBE.replace("cw", "pulsed\npulse: {width: 1 us, rate: 1 kHz}") + "range: [3.5 GHz, 4.9 GHz]\n"
WIDE_HZ, NEAR_HZ = (2.29e9, 2.51e9), (F0_HZ - 5e6, F0_HZ + 5e6)


def line(frequency_hz, level_db):
    def shown(at_hz, rbw_hz):
        off_hz = np.maximum(abs(at_hz - frequency_hz) - (at_hz[1] - at_hz[0]) / 2, 0)
        return 10 ** (level_db / 10) * 0.5 ** np.minimum((2 * off_hz / rbw_hz) ** 2, 500)

    return shown


def pulse(frequency_hz, level_db, width_s=1e-6, chirp_hz=0.0):
    """A pulse with 10 ns edges, in a filter that is narrower than its spectrum."""

    def shown(at_hz, rbw_hz):
        times_s = np.arange(-4096, 4096) * 1e-9
        shape = np.clip((width_s / 2 - abs(times_s)) / 10e-9 + 0.5, 0, 1)
        spectrum = np.fft.fftshift(np.fft.fft(shape * np.exp(1j * np.pi * chirp_hz / width_s * times_s**2)))
        offsets_hz = np.fft.fftshift(np.fft.fftfreq(len(times_s), 1e-9))
        density = np.interp(at_hz - frequency_hz, offsets_hz, abs(spectrum * 1e-9), 0, 0)
        return 10 ** (level_db / 10) * (1.5 * rbw_hz * density) ** 2

    return shown


CARRIER = line(F0_HZ, 0)


@pytest.fixture
def trace(save):
    def make(name, span_hz, rbw_hz, *signals, points=2201, noise=lambda at_hz: 0.0, floor_db=-155):
        at_hz = np.linspace(*span_hz, points)
        peaks = np.random.default_rng(1).exponential(size=(points, 8)).max(axis=1)
        power = (10 ** (floor_db / 10) + noise(at_hz)) * rbw_hz * peaks
        power += sum(signal(at_hz, rbw_hz) for signal in signals)
        rows = (f"{f:.0f},{p:.2f}\n" for f, p in zip(at_hz, 10 * np.log10(CARRIER_MW * power), strict=True))
        head = f"RBW,{rbw_hz:.0f}\nSweep Time,100\nDetector,Peak\nY Axis Units,dBm\nDATA\n"
        return save(head + "".join(rows), name)

    return make


def point(result):
    return result["points"][0]


def told(result, words):
    return [each for each in result["findings"] if words in each["message"]["template"]]


def stated_db(result, at_hz):
    over = (e["level_db"] for e in point(result)["unjudged"] if e["band_hz"][0] <= at_hz <= e["band_hz"][1])
    return max((np.inf if level_db is None else level_db for level_db in over), default=-np.inf)


def test_a_trace_that_lacks_the_fundamental_in_its_span_proves_nothing(analyze, trace):
    status, result = analyze(
        trace("dead.csv", WIDE_HZ, 1e5), trace("near.csv", NEAR_HZ, 1e4, CARRIER), tube=CW
    )
    assert (status, says(result, "dead.csv spans the fundamental")) == (3, True)
    assert stated_db(result, 2.45e9) == np.inf


def test_a_signal_in_a_trace_that_lacks_the_fundamental_fails_no_tube(analyze, trace):
    ambient = line(2.47e9, -50)
    traces = trace("on.csv", WIDE_HZ, 1e5, CARRIER, ambient), trace("off.csv", WIDE_HZ, 1e5, ambient)
    assert analyze(*traces, tube=CW)[0] == 3


def test_a_trace_with_no_signal_of_the_tube_is_pointed_out(analyze, trace):
    low, high = trace("low.csv", (2.29e9, 2.45e9), 1e5, CARRIER), trace("high.csv", (2.45e9, 2.51e9), 1e5)
    status, result = analyze(low, high, tube=CW)
    (finding,) = told(result, "that the tube was on")
    assert (status, finding["warning"], finding["message"]["values"]) == (0, True, {"files": "high.csv"})


@pytest.mark.parametrize(("on_db", "off_db", "status"), [(-50, -50, 3), (-66, -66, 0), (-50, -66, 1)])
def test_a_signal_that_is_there_with_the_tube_off_is_no_spur(analyze, trace, save, on_db, off_db, status):
    trace("on.csv", WIDE_HZ, 1e5, CARRIER, line(2.47e9, on_db))
    trace("off.csv", WIDE_HZ, 1e5, line(2.47e9, off_db))
    listed = save("traces: [{file: on.csv}, {file: off.csv, tube_off: yes}]", "list.yaml")
    got, result = analyze("--list", listed, tube=CW)
    assert (got, [each["cause"] for each in point(result)["rejected"]]) == (
        status,
        ["ambient"] * (status != 1),
    )
    assert (stated_db(result, 2.47e9) >= -50, stated_db(result, 2.44e9)) == (status != 0, -np.inf)
    assert not told(result, "With no survey")


def test_a_trace_that_shows_the_fundamental_was_not_taken_with_the_tube_off(analyze, trace, save):
    for name in ("on.csv", "off.csv"):
        trace(name, WIDE_HZ, 1e5, CARRIER)
    listed = save("traces: [{file: on.csv}, {file: off.csv, tube_off: yes}]", "list.yaml")
    status, result = analyze("--list", listed, tube=CW)
    assert (status, "shows the fundamental" in result["error"]) == (2, True)


def test_lines_at_unlike_distances_from_an_oscillator_are_no_pair(analyze, trace):
    signals = CARRIER, line(F0_HZ + 3e6, -50), line(F0_HZ - 3.15e6, -50)
    traces = trace("wide.csv", WIDE_HZ, 1e5, *signals), trace("near.csv", NEAR_HZ, 1e4, *signals)
    status, result = analyze(*traces, tube=CW)
    assert (status, point(result)["modulation"]) == (1, [])


@pytest.mark.parametrize(("noise_db", "status"), [(-128, 0), (-105, 3)])
def test_the_tubes_noise_blocks_a_pass_only_near_the_limit(analyze, trace, noise_db, status):
    def noise(at_hz):
        return 10 ** (noise_db / 10) * (1e6 / np.maximum(abs(at_hz - F0_HZ), 1e5)) ** 2

    wide = trace("wide.csv", WIDE_HZ, 1e5, CARRIER, noise=noise, points=1101)
    got, result = analyze(wide, trace("near.csv", NEAR_HZ, 1e4, CARRIER, noise=noise), tube=CW)
    assert (got, bool(told(result, "tube's own noise")), says(result, "narrower")) == (
        status,
        True,
        status == 3,
    ), result["reasons"]


@pytest.mark.parametrize("floor_db", [-135, -120])
def test_the_receivers_noise_always_blocks_a_pass(analyze, trace, floor_db):
    status, result = analyze(trace("deaf.csv", WIDE_HZ, 1e5, CARRIER, floor_db=floor_db), tube=CW)
    assert (status, says(result, "sensitivity reaches only")) == (3, True)
    assert (stated_db(result, 2.45e9) > -60) == (floor_db == -120)


def test_a_signal_outside_the_range_hides_nothing_inside(analyze, trace):
    _, result = analyze(trace("wide.csv", WIDE_HZ, 1e5, CARRIER, line(2.508e9, -30)), tube=CW)
    assert stated_db(result, 2.45e9) == -np.inf


@pytest.mark.parametrize("chirp_hz", [0.0, 10e6])
def test_a_pulsed_harmonics_own_spectrum_is_no_want_of_sensitivity(analyze, trace, chirp_hz):
    near = trace("near.csv", (2.3e9, 2.5e9), 3e5, pulse(F0_HZ, 0, chirp_hz=chirp_hz), floor_db=-170)
    harmonic = pulse(2 * F0_HZ, -35, chirp_hz=3 * chirp_hz)
    wide = trace("wide.csv", (3.49e9, 4.91e9), 3e5, harmonic, points=3551, floor_db=-170)
    status, result = analyze(near, wide, tube=PULSED)
    assert (status, [spur["kind"] for spur in point(result)["spurs"]]) == (0, ["harmonic"]), result["reasons"]


def test_a_weak_spur_does_not_shorten_what_the_carriers_lobes_hide(analyze, trace):
    tube = PULSED.replace("3.5 GHz, 4.9", "2.3 GHz, 2.5").replace("-60 dB", "-45 dB")
    for signals in ((), (pulse(F0_HZ + 70e6, -48),)):
        _, result = analyze(trace("near.csv", WIDE_HZ, 3e5, pulse(F0_HZ, 0), *signals), tube=tube)
        assert len(point(result)["spurs"]) == len(signals)
        assert stated_db(result, F0_HZ + 38e6) >= -40


def test_a_pulsed_spur_counts_inside_the_carrier_exclusion(analyze, trace):
    tube = PULSED.replace("3.5 GHz, 4.9", "2.3 GHz, 2.5") + "carrier_exclusion: 80 MHz\n"
    near = trace("near.csv", WIDE_HZ, 3e5, pulse(F0_HZ, 0), pulse(F0_HZ + 60e6, -30))
    status, result = analyze(near, tube=tube)
    assert status == 1, result["reasons"]


@pytest.mark.parametrize(("level_db", "status"), [(-46, 3), (-53, 3), (-66, 0)])
def test_a_short_pulses_power_is_more_than_the_bandwidth_shows(analyze, trace, level_db, status):
    near = trace("near.csv", (2.3e9, 2.5e9), 2e6, line(F0_HZ, 0))
    wide = trace("wide.csv", (3.49e9, 4.91e9), 2e6, pulse(4.2e9, level_db, 30e-9), floor_db=-175)
    got, result = analyze(near, wide, tube=PULSED + "comparison: pulse-power\n")
    assert (got, says(result, "shorter")) == (status, status == 3), result["reasons"]


def test_a_carrier_wider_than_every_bandwidth_gets_advice(analyze, trace):
    def spread(at_hz):
        return 0.5 ** np.minimum((2 * (at_hz - F0_HZ) / 300e3) ** 2, 500) / 320e3

    _, result = analyze(trace("near.csv", NEAR_HZ, 1e4, noise=spread), tube=CW)
    (finding,) = told(result, "so its power was summed")
    assert (finding["warning"], finding["start_hz"]) == (True, approx(F0_HZ, abs=1e5))
