# A 23×10 mm waveguide bench with a three-channel sampler (НОММ).
# For a real run, fill in every address, and put your own ratings and calibrations in place of these.
format: 1
name: X-band bench
laboratory: {name: "", address: ""}
language: en                    # of the protocol: en or ru
line: {waveguide: 23x10 mm}     # the line that the couplers and the sampler are built in
path_line: {coax: {outer: 2.92 mm, inner: 1.27 mm}}

instruments:
  SA:
    driver: keysight-x
    address: ""                 # such as TCPIP::<host>::5025::SOCKET
    model: N9030B
    range: [10 MHz, 44 GHz]
    max_input: 30 dBm
    noise: {3 GHz: -149 dBm/Hz, 13 GHz: -144 dBm/Hz, 26 GHz: -140 dBm/Hz, 34 GHz: -137 dBm/Hz, 40 GHz: -131 dBm/Hz}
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
    sections: [84904L, 84906L]
    loss: calibrations/attenuator.csv
    max_input: 1 W
  NOTCH:
    driver: micro-lambda
    address: ""
    kind: notch
    range: [4 GHz, 15 GHz]
    bandwidth: 120 MHz
    rejection: 40 dB
    hysteresis: 8 MHz
    limiting: 10 dBm
    loss: calibrations/notch.csv
    max_input: 1 W
  SW1:                          # chooses the port
    driver: keysight-switch
    address: ""
    positions: {1: "101", 2: "102", 3: "103", 4: "104"}
    loss: 0.6 dB
    sigma: 0.1 dB
    vswr: 1.35
    max_input: 2 W
    max_switching: 1 W
  SW2:                          # a ganged pair that chooses the filter
    driver: keysight-switch
    address: ""
    positions: {1: "105", 2: "106", 3: "107"}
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
  MS1:
    kind: sampler
    channel_losses: [calibrations/sampler-1.csv, calibrations/sampler-2.csv, calibrations/sampler-3.csv]
  CABLE: {kind: cable, loss: calibrations/cable.csv}
  HPF: {kind: filter, loss: calibrations/high-pass.csv}
  LOAD: {kind: load, vswr: 1.15}

# Each route is one way from a port to a receiver. A run chooses among them.
routes:
  power: {from: DC2, to: PM}
  direct: {from: DC1, through: [SW1, CABLE, ATT, SW2], to: SA, switches: {SW1: 1, SW2: 1}}
  notch: {from: DC1, through: [SW1, CABLE, ATT, SW2, NOTCH], to: SA, switches: {SW1: 1, SW2: 2}}
  sampler-direct: {from: MS1, through: [SW1, CABLE, ATT, SW2], to: SA, switches: {SW1: [2, 3, 4], SW2: 1}}
  sampler-notch: {from: MS1, through: [SW1, CABLE, ATT, SW2, NOTCH], to: SA, switches: {SW1: [2, 3, 4], SW2: 2}}
  sampler-high:
    from: MS1
    through: [SW1, CABLE, ATT, SW2, HPF]
    to: SA
    band: [13.5 GHz, 38 GHz]
    switches: {SW1: [2, 3, 4], SW2: 3}
