# What the simulated tube emits in a dry run.
carrier:
  noise: -150 dBc/Hz
  ripple: {frequency: 10 kHz, level: -60 dB, multiples: 3}   # of the supply
spurs:
  - {harmonic: 2, level: -41 dB}
  - {frequency: 3.1 GHz, level: -66 dB}
