# A 25 kW pulsed magnetron. Its power, and every rating on the bench, is at the peak of the pulse.
format: 1
type: MAG-X25
operation: pulsed
pulse: {width: 1 us, rate: 1 kHz, rise: 50 ns}
line: {waveguide: 23x10 mm}
frequencies: [9.41 GHz]
power: 25 kW
limits: {harmonic: -30 dB, other: -60 dB}
sensitivity: -70 dB
max_load_vswr: 1.5

# Supplies come on in this order and go off in reverse. The names are those of the bench file.
supplies:
  - {name: heater, voltage: 6.3 V, current: 0.55 A, current_limit: 0.8 A, warm_up: 2 min}
  - {name: anode, voltage: 8.2 kV, current: 8 mA, current_limit: 12 mA, warm_up: 10 s}
