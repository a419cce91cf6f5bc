# A 2 kW CW klystron amplifier, searched to -100 dB.
format: 1
type: KLY-S2000
operation: cw
line: {waveguide: 72x34 mm}
frequencies: [2.85 GHz]
power: 2 kW
limits: {harmonic: -30 dB, other: -60 dB}
sensitivity: -100 dB
max_load_vswr: 1.2

# Supplies come on in this order and go off in reverse. The names are those of the bench file.
supplies:
  - {name: heater, voltage: 6 V, current: 6 A, current_limit: 8 A, warm_up: 5 min}
  - {name: solenoid, voltage: 60 V, current: 9 A, current_limit: 12 A, warm_up: 5 s, protects: yes}
  - {name: anode, voltage: 10 kV, current: 0.55 A, current_limit: 0.7 A, warm_up: 10 s}
drive: {generator: GEN, power: 10 dBm}
