import numpy as np
import pytest

from simulators.physics.pulse import pulse_response
from simulators.spec import Emission, FilterShape, Pulse
from tests.simulators.rig import CARRIER_HZ, METER, bench, device, running

PULSE = Pulse(1e-6, 1e3, 50e-9)
SLOW = ":SWE:TIME 20"
QUIET = ":POW:ATT 0;:SWE:TIME 0.1"


def filtered_peak(width_s, rise_s, rbw_hz, offset_hz):
    """Convolves the sampled pulse with the filter's impulse response, by brute force."""
    half_s, samples = (width_s + rise_s) / 2, int(15 * width_s * max(offset_hz, 2 / rise_s))
    pulse_s, step_s = np.linspace(-half_s, half_s, samples, retstep=True)
    voltage = ((width_s / 2 - np.abs(pulse_s)) / rise_s + 0.5).clip(0, 1) * np.exp(
        2j * np.pi * offset_hz * pulse_s
    )
    sigma_s = 0.26501 / rbw_hz
    times_s = np.append(0, width_s / 2 + np.linspace(-1, 1, 41) * (rise_s / 2 + 2 * sigma_s))
    impulse = np.exp(-(((times_s[:, None] - pulse_s) / sigma_s) ** 2) / 2) / (sigma_s * np.sqrt(2 * np.pi))
    return np.abs((impulse * voltage).sum(axis=1)).max() * step_s


def pulsed(*through, spurs=(), **fields):
    return running(bench(*through, tube={"pulse": PULSE, "spurs": spurs}, **fields), on=True)


@pytest.mark.parametrize("rbw_hz", [3e4, 3e5, 1e6, 3e6, 10e6])
@pytest.mark.parametrize(("width_s", "rise_s"), [(1e-6, 50e-9), (0.3e-6, 100e-9), (20e-6, 200e-9)])
def test_response_against_a_calculation_in_time(width_s, rise_s, rbw_hz):
    offsets_hz = np.array([0, 0.37, 1.1, 2.6, 4.7, 5.3, 8.4]) * rbw_hz
    offsets_hz = np.append(offsets_hz, np.array([1.5, 7.5, 29.5]) / width_s)
    expected = [filtered_peak(width_s, rise_s, rbw_hz, offset_hz) for offset_hz in offsets_hz]
    error_db = 20 * np.log10(pulse_response(width_s, rise_s, rbw_hz).peak(offsets_hz) / expected)
    assert abs(error_db[0]) < 0.02
    assert np.abs(error_db).max() < 1.2  # reached only in a null of the spectrum


@pytest.mark.parametrize(("rbw_hz", "loss_db"), [(3e5, 7.36), (2e6, 0.0), (3e4, 26.91), (100, 60.0)])
def test_desensitisation(rbw_hz, loss_db):
    with pulsed() as rig:
        assert rig.level(CARRIER_HZ, 10 * rbw_hz, rbw_hz, ":POW:ATT 0;:SWE:TIME 1") == pytest.approx(
            -20 - loss_db, abs=0.2
        )


def test_lines_and_lobes():
    with pulsed() as rig:
        lines = rig.sweep(CARRIER_HZ, 10e3, 100, ":POW:ATT 0")
        assert lines[::100] == pytest.approx(-80, abs=0.2)
        assert lines[50::100].max() < -110
        lobes = rig.sweep(CARRIER_HZ, 10e6, 1e4, SLOW)
        assert lobes[643] - lobes[500] == pytest.approx(-13.3, abs=0.3)
        assert lobes[600] - lobes[500] < -30


def test_a_shorter_spur_has_less_density_for_its_power():
    with pulsed(spurs=(Emission(-3, 10.4e9, width_s=0.25e-6),)) as rig:
        (truth,) = rig.simulation.truth(CARRIER_HZ).spurs
        assert (truth.level_db, truth.density_db) == pytest.approx((-3, -15.04), abs=0.01)
        for rbw_hz, expected_db in ((1e5, truth.density_db), (8e6, truth.level_db)):
            spur, carrier = (
                rig.level(hz, 1e6, rbw_hz, ":POW:ATT 0;:SWE:TIME 1") for hz in (10.4e9, CARRIER_HZ)
            )
            assert spur - carrier == pytest.approx(expected_db, abs=0.4)


@pytest.mark.parametrize(
    ("settings", "least", "most"), [("", 0, 5), (":SWE:TYPE FFT", 0, 10), (SLOW, 30, 30)]
)
def test_a_fast_sweep_misses_pulses(settings, least, most):
    with pulsed() as rig:
        caught = sum(rig.level(9.5e9, 1e9, 3e6, settings) > -21 for _ in range(30))
        assert least <= caught <= most


def test_zero_span_shows_the_pulses_in_time():
    with pulsed() as rig:
        trace = rig.sweep(CARRIER_HZ, 0, 3e6, ":SWE:TIME 0.01")
        rises = np.flatnonzero(np.diff((trace > -23).astype(int)) == 1)
        assert trace.max() == pytest.approx(-20, abs=0.1)
        assert len(rises) >= 9
        assert set(np.diff(rises)) == {100}


def test_side_lobes_pass_beside_a_notch():
    notch = device("f", "filter", "panel", shape=FilterShape("notch", 20e6, 4, 60.0, 0.0))
    with running(bench(notch, tube={"pulse": PULSE, "power_dbm": 50.0}), on=True) as rig:
        rig["f"].do("SET 12e9")
        open_dbm = rig.level(CARRIER_HZ + 30.5e6, 1e5, 1e5, QUIET)
        rig["f"].do(f"SET {CARRIER_HZ}")
        assert rig.level(CARRIER_HZ + 30.5e6, 1e5, 1e5, QUIET) == pytest.approx(open_dbm, abs=1.5)
        assert rig.level(CARRIER_HZ, 1e5, 1e5, QUIET) < open_dbm - 3


def test_a_meter_reads_the_average_and_a_counter_needs_a_gate():
    with pulsed(receiver=METER) as rig:
        assert rig.meter_dbm() == pytest.approx(-50.07, abs=0.1)
    with pulsed(receiver=device("meter", "power_meter", "rs-nrp")) as rig:
        burst_w = rig["meter"].number('FREQ 9.4e9;FUNC "POW:BURS:AVG";:INIT;:FETC?')
        assert burst_w == pytest.approx(1e-5, rel=0.02)
    with pulsed(receiver=device("counter", "counter", "keysight-counter")) as rig:
        assert rig["counter"].number("MEAS:FREQ? (@3)") == 9.91e37
        assert rig["counter"].number("MEAS:FREQ:BURS? (@3)") == pytest.approx(CARRIER_HZ, abs=1e5)
