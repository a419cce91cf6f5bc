"""The main lobes of spectra that are worked out here from the pulse in time, without the simulator."""

import numpy as np
import pytest

from procedures.analysis import lobes

WIDTH_S, RBW_HZ, STEP_S = 1e-6, 300e3, 2.5e-9
TIMES_S = np.arange(-0.5e-6, 1.6e-6, STEP_S)
OFFSETS_HZ = np.arange(-40e6, 40e6, RBW_HZ / 3)


def amplitudes(rise_s, fall_s, chirp_hz=0.0, pushing_hz=0.0):
    """What a peak detector shows behind a Gaussian filter. Pushing lowers the frequency on the edges."""
    shape = np.clip(TIMES_S / rise_s + 0.5, 0, 1) * np.clip((WIDTH_S - TIMES_S) / fall_s + 0.5, 0, 1)
    glide_hz = chirp_hz * (np.clip(TIMES_S / WIDTH_S, 0, 1) - 0.5) + pushing_hz * (shape - 1)
    voltage = shape * np.exp(2j * np.pi * np.cumsum(glide_hz) * STEP_S)
    sigma_s = np.sqrt(np.log(2)) / (np.pi * RBW_HZ)
    windows = np.exp(-(((TIMES_S - np.linspace(0, WIDTH_S, 7)[:, None]) / sigma_s) ** 2) / 2)
    highest = np.fft.fftshift(abs(np.fft.fft(voltage * windows, 8192)).max(axis=0))
    return np.interp(OFFSETS_HZ, np.fft.fftshift(np.fft.fftfreq(8192, STEP_S)), highest / highest.max())


def tops_mhz(spectrum):
    levels_db = 20 * np.log10(spectrum + 1e-4)
    tops = lobes.main_lobes(OFFSETS_HZ, levels_db, np.full(len(levels_db), -65.0), WIDTH_S, RBW_HZ)
    return [round(top.frequency_hz / 1e6) for top in tops if top.whole]


@pytest.mark.parametrize("pushing_hz", [0, 4e6, 8e6])
@pytest.mark.parametrize("chirp_hz", [0, 2e6, 10e6])
@pytest.mark.parametrize("edges_s", [(20e-9, 20e-9), (50e-9, 150e-9), (200e-9, 200e-9)])
def test_a_pulse_alone_has_one_main_lobe(edges_s, chirp_hz, pushing_hz):
    assert len(tops_mhz(amplitudes(*edges_s, chirp_hz, pushing_hz))) == 1


# In the null at 13 MHz, such a spur is no higher than the lobes two further in, and passes for one of them.
@pytest.mark.parametrize(("chirp_hz", "hidden_mhz"), [(0, []), (10e6, [13, 14])])
def test_a_spur_6_db_over_the_next_lobes_is_a_main_lobe(chirp_hz, hidden_mhz):
    carrier, plain, missed = amplitudes(50e-9, 120e-9, chirp_hz), amplitudes(50e-9, 50e-9), []
    for offset_mhz in (*range(-30, -6), *range(7, 31)):
        under = carrier[abs(OFFSETS_HZ - offset_mhz * 1e6) <= 1 / WIDTH_S].max()
        own = np.interp(OFFSETS_HZ - offset_mhz * 1e6, OFFSETS_HZ, plain, left=0, right=0)
        missed += [offset_mhz] * (tops_mhz(np.hypot(carrier, 2 * under * own))[1:] != [offset_mhz])
    assert set(missed) <= set(hidden_mhz)
