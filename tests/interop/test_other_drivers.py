"""Other projects' drivers, unchanged, read a right trace from the simulator."""

import numpy as np
import pytest

from simulators.spec import Emission
from tests.simulators.rig import CARRIER_HZ, bench, device, running

pytestmark = pytest.mark.interop

START_HZ, STOP_HZ, POINTS, SPUR_HZ = 9e9, 11e9, 20001, 10.37e9


def serving(dialect):
    analyzer = device("analyzer", "analyzer", dialect)
    return running(bench(receiver=analyzer, tube={"spurs": (Emission(-25.0, SPUR_HZ),)}), on=True)


def assert_shows_the_tube(frequencies_hz, levels_dbm):
    assert frequencies_hz == pytest.approx(np.linspace(START_HZ, STOP_HZ, POINTS))
    elsewhere = np.ones(POINTS, bool)
    for frequency_hz, level_dbm in ((CARRIER_HZ, -20), (SPUR_HZ, -45)):
        distance_hz = np.abs(frequencies_hz - frequency_hz)
        assert levels_dbm[distance_hz.argmin()] == pytest.approx(level_dbm, abs=0.3)
        elsewhere &= distance_hz > 1e6
    assert levels_dbm[elsewhere].max() < -65


def test_qcodes_n9030b():
    from qcodes.instrument_drivers.Keysight import KeysightN9030B

    with serving("keysight-x") as rig:
        analyzer = KeysightN9030B("analyzer", rig.simulation.address("analyzer"), visalib="@py")
        try:
            analyzer.sa.setup_swept_sa_sweep(START_HZ, STOP_HZ, POINTS)
            analyzer.sa.res_bw(1e5)
            analyzer.sa.detector("POS")
            assert_shows_the_tube(analyzer.sa.freq_axis(), analyzer.sa.trace())
            assert analyzer.sa.mech_attenuation() == 10
            analyzer.sa.snapshot(update=True)
            assert analyzer.ask("SYST:ERR?") == '+0,"No error"'
        finally:
            analyzer.close()


def test_pymeasure_fsw():
    from pymeasure.instruments.rohdeschwarz.fsseries import FSW

    with serving("rs-fsw") as rig:
        address = rig.simulation.address("analyzer")
        analyzer = FSW(address, visa_library="@py", read_termination="\n", write_termination="\n")
        try:
            analyzer.continuous_sweep_enabled = False
            analyzer.freq_start, analyzer.freq_stop = START_HZ, STOP_HZ
            analyzer.res_bandwidth = 1e5
            analyzer.sweep_time = "AUTO"
            analyzer.write(f"SWE:POIN {POINTS}")
            analyzer.single_sweep()
            assert_shows_the_tube(*analyzer.read_trace())
            marker = analyzer.create_marker()
            marker.to_peak()
            assert (marker.x, marker.y) == pytest.approx((CARRIER_HZ, -20), abs=0.3)
            assert analyzer.check_errors() == []
        finally:
            analyzer.adapter.close()
