# A coaxial bench. Its line is single-mode to 19 GHz, so it needs no sampler.
# For a real run, fill in every address, and put your own ratings and calibrations in place of these.
format: 1
name: Coaxial bench
laboratory: {name: "", address: ""}
language: en                    # of the protocol: en or ru
line: {coax: {outer: 7 mm, inner: 3.04 mm}}   # the line that the couplers are built in
path_line: {coax: {outer: 3.5 mm, inner: 1.52 mm}}

instruments:
  SA:
    driver: keysight-x
    address: ""                 # such as TCPIP::<host>::5025::SOCKET
    model: N9030B
    range: [10 MHz, 26.5 GHz]
    max_input: 30 dBm
    noise: {3 GHz: -149 dBm/Hz, 13 GHz: -144 dBm/Hz, 26 GHz: -140 dBm/Hz}
    sigma: 0.2 dB               # standard deviation of a reading
    sigma_gain: 0.4 dB          # and of the frequency response
  PM:
    driver: keysight-meter
    address: ""
    range: [10 MHz, 18 GHz]
    max_input: 23 dBm
    floor: -60 dBm
    sigma: 0.1 dB
  ATT:
    driver: keysight-11713-attenuator
    address: ""
    sections: [8494H, 8496H]
    loss: calibrations/attenuator.csv
    max_input: 1 W
  NOTCH:
    driver: micro-lambda
    address: ""
    kind: notch
    range: [2 GHz, 8 GHz]
    bandwidth: 120 MHz
    rejection: 40 dB
    hysteresis: 8 MHz
    limiting: 10 dBm
    loss: calibrations/notch.csv
    max_input: 1 W
  BPF:
    driver: micro-lambda
    address: ""
    kind: bandpass
    range: [2 GHz, 18 GHz]
    bandwidth: 40 MHz
    stages: 4
    rejection: 75 dB
    hysteresis: 8 MHz
    limiting: 10 dBm
    loss: calibrations/band-pass.csv
    max_input: 1 W
  SW:                           # a ganged pair that chooses the filter
    driver: keysight-switch
    address: ""
    positions: {1: "101", 2: "102", 3: "103"}
    loss: 1.0 dB
    sigma: 0.1 dB
    vswr: 1.35
    max_input: 2 W
    max_switching: 1 W
  GEN:
    driver: keysight-generator
    address: ""
  heater:
    driver: scpi-supply
    address: ""
    watchdog: 60 s
  anode:
    driver: scpi-supply
    address: ""
    watchdog: 60 s

elements:
  DC1: {kind: coupler, loss: calibrations/coupler.csv}
  DC2: {kind: coupler, loss: calibrations/monitor.csv}
  CABLE: {kind: cable, loss: calibrations/cable.csv}
  LOAD: {kind: load, vswr: 1.15}

# Each route is one way from a port to a receiver. A run chooses among them.
routes:
  power: {from: DC2, to: PM}
  direct: {from: DC1, through: [CABLE, ATT, SW], to: SA, switches: {SW: 1}}
  notch: {from: DC1, through: [CABLE, ATT, SW, NOTCH], to: SA, switches: {SW: 2}}
  band-pass: {from: DC1, through: [CABLE, ATT, SW, BPF], to: SA, switches: {SW: 3}}
