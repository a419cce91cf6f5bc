# A 20 W CW amplifier module that ends in a tube, with a coaxial output.
format: 1
type: MOD-S20
operation: cw
line: {coax: {outer: 7 mm, inner: 3.04 mm}}
frequencies: [2.4 GHz, 3.0 GHz]
power: 20 W
limits: {harmonic: -30 dB, other: -60 dB}
sensitivity: -70 dB
max_load_vswr: 1.5

# Supplies come on in this order and go off in reverse. The names are those of the bench file.
supplies:
  - {name: heater, voltage: 6.3 V, current: 0.9 A, current_limit: 1.2 A, warm_up: 2 min}
  - {name: anode, voltage: 2.2 kV, current: 60 mA, current_limit: 80 mA, warm_up: 5 s}
drive: {generator: GEN, power: 0 dBm}
