"""The tube's emission and its way to a receiver."""

from dataclasses import replace

import numpy as np
import pytest

from simulators.physics.losses import Grid, Losses
from simulators.spec import Ambient, Curve, Emission, FilterShape, Part, Port, Wire
from tests.simulators.rig import BANDPASS, CARRIER_HZ, COUPLER, METER, SUPPLY, bench, device, flat, running

NARROW = (1e4, 100)
DRIVES = (device("g1", "generator", "keysight-generator"), device("g2", "generator", "rs-generator"))


def test_losses_add_and_a_curve_ends():
    cable = Part("cable", Curve((9e9, 10e9), (1.0, 6.0)), outside_loss_db=20.0)
    spurs = (Emission(-30, 10.5e9), Emission(-10, harmonic=0.5))
    with running(bench(cable, tube={"spurs": spurs}), on=True) as rig:
        assert rig.level(CARRIER_HZ, *NARROW) == pytest.approx(-23, abs=0.02)
        assert rig.level(10.5e9, *NARROW) == pytest.approx(-70, abs=0.1)
        assert rig.level(4.7e9, *NARROW) < -100
        assert [spur.frequency_hz for spur in rig.simulation.truth(CARRIER_HZ).spurs] == [10.5e9]


def test_wires_add_but_the_same_hardware_counts_once():
    wires = (Wire(COUPLER, (), "meter"), Wire(COUPLER, (), "meter"), Wire(COUPLER, (Part("leak"),), "meter"))
    with running(bench(receiver=METER, wires=wires), on=True) as rig:
        assert rig.meter_dbm() == pytest.approx(-16.99, abs=0.02)


@pytest.mark.parametrize("shares", [(6.0, 3.0, 1.0), None])
def test_sampler_channels_sum_to_the_spur(shares):
    found = []
    for channel in (1, 2, 3):
        port = Port(Part("sampler", flat(60.0)), "sampler", channel, 3)
        with running(
            bench(port=port, tube={"spurs": (Emission(-20, 21e9, channels=shares),)}), on=True
        ) as rig:
            found.append(10 ** ((rig.level(21e9, *NARROW) + 40) / 10))
            assert rig.level(CARRIER_HZ, *NARROW) == pytest.approx(-24.77, abs=0.02)
    assert sum(found) == pytest.approx(1, rel=0.01)
    assert shares is None or found == pytest.approx([0.6, 0.3, 0.1], rel=0.01)


def test_a_coupler_misreads_higher_modes():
    frequencies_hz = [10.9e9, 11.001e9, *np.arange(15e9, 35e9, 1e9)]
    spurs = tuple(Emission(-20, hz) for hz in frequencies_hz)
    with running(bench(tube={"spurs": spurs}), on=True) as rig:
        errors_db = np.array([rig.level(hz, *NARROW) + 40 for hz in frequencies_hz])
    assert errors_db[:2] == pytest.approx(0, abs=0.05)
    assert errors_db[2:].std() > 4


def test_calibration_errors_are_a_fixed_gaussian_function():
    part = Part("cable", flat(3.0), flat(0.5))

    def error_db(frequencies_hz, seed=1, variant=None, errors=True):
        return -10 * np.log10(Losses(seed, errors).gain(part, Grid(frequencies_hz), variant)) - 3

    everywhere_hz = np.arange(1e9, 200e9, 100e6)
    for shift_hz in (0, 50e6):
        errors_db = error_db(everywhere_hz + shift_hz)
        assert (errors_db.mean(), errors_db.std()) == pytest.approx((0, 0.5), abs=0.035)
    assert error_db(everywhere_hz[7:8]) == pytest.approx(error_db(everywhere_hz)[7:8])
    first = error_db(everywhere_hz)
    assert np.corrcoef(first, error_db(everywhere_hz + 10e6))[0, 1] > 0.9
    for other in (
        error_db(everywhere_hz + 200e6),
        error_db(everywhere_hz, 2),
        error_db(everywhere_hz, variant=2),
    ):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.08
    assert error_db(everywhere_hz, errors=False) == pytest.approx(0, abs=1e-9)


def test_a_receiver_has_two_errors():
    meter = replace(METER, part=Part("meter", sigma_db=flat(0.3)), sigma_gain_db=0.4)
    with running(bench(receiver=meter, calibration_errors=True), on=True) as rig:
        errors_db = []
        for frequency_hz in np.arange(7e9, 100e9, 250e6):
            rig.simulation.tune(float(frequency_hz))
            errors_db.append(rig.meter_dbm(frequency_hz) + 20)
    assert np.std(errors_db) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("kind", "offset_hz", "loss_db"),
    [
        ("bandpass", 15e6, 3.01),
        ("bandpass", 30e6, 24.1),
        ("bandpass", 1e9, 50),
        ("notch", 7.5e6, 24.1),
        ("notch", 0, 50),
    ],
)
def test_filter_shape(kind, offset_hz, loss_db):
    with running(
        bench(device("f", "filter", "panel", shape=FilterShape(kind, 30e6, 4, 50, 0))), on=True
    ) as rig:
        rig["f"].do(f"SET {CARRIER_HZ + offset_hz}")
        assert rig.level(CARRIER_HZ, *NARROW) == pytest.approx(-20 - loss_db, abs=0.1)


def test_filter_hysteresis_limiting_and_settling():
    shape = replace(BANDPASS, hysteresis_hz=30e6, limiting_dbm=-21.0)
    with running(bench(device("f", "filter", "panel", shape=shape), receiver=METER), on=True) as rig:
        for offset_hz, level_dbm in ((0, -23.01), (15e6, -21), (-15e6, -21), (-30e6, -23.01)):
            rig["f"].do(f"SET {CARRIER_HZ + offset_hz}")
            assert rig.meter_dbm() == pytest.approx(level_dbm, abs=0.02)
        rig["f"].ask(f"SET {CARRIER_HZ + 15e6};SET?")
        assert rig.meter_dbm() == pytest.approx(-23.01, abs=0.02)
        assert rig.meter_dbm() == pytest.approx(-21, abs=0.02)


def test_an_amplifier_follows_its_drive_and_mixes_two_tones():
    tube = {"generators": ("g1", "g2"), "spurs": (Emission(-30, harmonic=2, second=-1),)}
    with running(bench(others=(SUPPLY, *DRIVES), tube=tube), on=True) as rig:
        assert not rig.simulation.state()["emitting"]
        levels_dbm = []
        for drive_dbm in (-30, -20, 20, 0):
            rig["g1"].do(f"FREQ 9.1e9;POW {drive_dbm};OUTP ON")
            levels_dbm.append(rig.level(9.1e9, *NARROW))
        assert (levels_dbm[1] - levels_dbm[0], *levels_dbm[2:]) == pytest.approx((10, -19, -20), abs=0.02)
        assert rig.level(9.09e9, *NARROW) < -100
        rig["g2"].do("FREQ 9.11e9;POW 0;OUTP ON")
        assert [rig.level(hz, *NARROW) for hz in (9.11e9, 9.09e9)] == pytest.approx([-20, -50], abs=0.05)
        assert rig.simulation.truth(9.1e9).spurs[0].frequency_hz == 9.09e9


def test_an_oscillator_follows_its_supply_and_drifts():
    spurs = (Emission(-30, harmonic=2), Emission(-40, 10e9), Emission(-40, 10.5e9, only_at_hz=9e9))
    tube = {"frequencies_hz": (9e9, 9.8e9), "tuning_supply": "anode", "tuning_v": (1000.0, 1400.0)}
    tube |= {"offset_hz": 2e6, "drift_hz": -1e6, "spurs": spurs}
    with running(bench(receiver=device("counter", "counter", "panel"), tube=tube), on=True) as rig:
        rig["anode"].do("VOLT 1400")
        rig.clock.sleep(60)
        truth = rig.simulation.truth(9.8e9)
        assert truth.carrier_hz == pytest.approx(9.802e9 - 0.632e6, abs=1e3)
        assert [spur.frequency_hz for spur in truth.spurs] == [10e9, 2 * truth.carrier_hz]
        assert rig["counter"].number("MEAS:FREQ?") == pytest.approx(truth.carrier_hz, abs=100)
        assert len(rig.simulation.truth(9e9).spurs) == 3
        assert rig.damage == []


def test_a_source_calibrates_a_sampler_channel_by_channel():
    port = Port(Part("sampler", flat(40.0)), "sampler", 2, 3)
    with running(bench(port=port, others=(SUPPLY, DRIVES[0]), source_generator="g1"), on=True) as rig:
        rig["g1"].do("FREQ 20e9;POW 10;OUTP ON")
        assert rig.level(20e9, *NARROW) == pytest.approx(-30, abs=0.02)
        assert rig.level(CARRIER_HZ, *NARROW) < -100


def test_ambient_signals_need_no_tube():
    with running(bench(Part("pad", flat(10.0)), ambient=(Ambient(2.4e9, -50),))) as rig:
        assert rig["analyzer"].ask("*CAL?") == "0"
        assert rig.level(2.4e9, *NARROW) == pytest.approx(-60, abs=0.05)


def test_a_meter_has_noise_an_offset_and_a_zero_that_rf_spoils():
    with running(bench(receiver=METER)) as rig:
        meter = rig["meter"]
        assert meter.number("UNIT:POW W;:READ?") > 4e-10
        meter.do("CAL:ZERO:AUTO ONCE")
        readings_w = np.array([meter.number("READ?") for _ in range(400)])
        assert (readings_w.mean(), readings_w.std()) == pytest.approx((0, 1e-10), abs=1.5e-11)
        rig.energise()
        assert meter.error("CAL:ZERO:AUTO ONCE") == -231


def test_a_meter_sums_leaks_and_the_tubes_noise():
    tunable = device("f", "filter", "panel", shape=replace(BANDPASS, rejection_db=200.0))
    tube = {"spurs": (Emission(-20, 10e9), Emission(-20, 10.001e9)), "noise_dbc_hz": -95.0}
    with running(bench(tunable, receiver=METER, tube=tube), on=True) as rig:
        rig["f"].do("SET 10e9")
        assert rig.meter_dbm(10e9) == pytest.approx(10 * np.log10(2e-4 + 10**-11.5 * 30.8e6), abs=0.05)


def test_a_counter_needs_one_clear_signal():
    with running(bench(receiver=device("c", "counter", "panel"), ambient=(Ambient(3e9, -22),))) as rig:
        assert rig["c"].number("MEAS:FREQ?") == pytest.approx(3e9, abs=100)
        rig.energise()
        assert rig["c"].number("MEAS:FREQ?") == 9.91e37
