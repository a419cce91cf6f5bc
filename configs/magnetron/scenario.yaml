# What the simulated tube really emits. A dry run is not told; it has to find it.
format: 1
carrier:
  offset: 6 MHz
  drift: -1.5 MHz
  drift_time: 60 s
  chirp: 0.3 MHz
  noise: -150 dBc/Hz
  noise_band: [8.9 GHz, 9.9 GHz]
spurs:
  - {harmonic: 2, level: -43 dB}
  - {harmonic: 3, level: -51 dB}
  - {frequency: 10.62 GHz, level: -57 dB, width: 0.4 us}   # a mode that lives on the pulse's edge
