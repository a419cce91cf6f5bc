# A 200 W CW travelling-wave tube, as its specification (ТУ) would describe it.
format: 1
type: TWT-X200
operation: cw
line: {waveguide: 23x10 mm}
frequencies: [9.0 GHz, 9.4 GHz, 9.8 GHz]
power: 200 W
limits: {harmonic: -30 dB, other: -60 dB}
sensitivity: -70 dB
max_load_vswr: 1.3

# Supplies come on in this order and go off in reverse. The names are those of the bench file.
supplies:
  - {name: heater, voltage: 6.3 V, current: 1.5 A, current_limit: 2 A, warm_up: 3 min}
  - {name: anode, voltage: 6.8 kV, current: 180 mA, current_limit: 220 mA, warm_up: 5 s}
drive: {generator: GEN, power: 3 dBm}
