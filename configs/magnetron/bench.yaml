# A 23×10 mm waveguide bench for pulsed tubes, on Rohde & Schwarz receivers. The channels of its sampler
# (НОММ) are waveguides that cut the carrier off. Ratings are for the peak of a pulse.
# For a real run, fill in every address, and put your own ratings and calibrations in place of these.
format: 1
name: X-band pulse bench
laboratory: {name: "", address: ""}
language: en                    # of the protocol: en or ru
line: {waveguide: 23x10 mm}     # the line that the couplers and the sampler are built in
path_line: {coax: {outer: 2.92 mm, inner: 1.27 mm}}

instruments:
  SA:
    driver: rs-fsw
    address: ""                 # such as TCPIP::<host>::5025::SOCKET
    model: FSW43
    range: [10 MHz, 43.5 GHz]
    max_input: 30 dBm
    noise: {3 GHz: -153 dBm/Hz, 13 GHz: -150 dBm/Hz, 26 GHz: -145 dBm/Hz, 34 GHz: -143 dBm/Hz, 40 GHz: -140 dBm/Hz}
    sigma: 0.2 dB               # standard deviation of a reading
    sigma_gain: 0.4 dB          # and of the frequency response
  PM:
    driver: rs-nrp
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
    max_input: 100 W
  NOTCH:
    driver: micro-lambda
    address: ""
    kind: notch
    range: [4 GHz, 15 GHz]
    bandwidth: 100 MHz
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
    max_input: 50 W
    max_switching: 1 W
  SW2:                          # a ganged pair that chooses the filter
    driver: keysight-switch
    address: ""
    positions: {1: "105", 2: "106", 3: "107"}
    loss: 1.0 dB
    sigma: 0.1 dB
    vswr: 1.35
    max_input: 50 W
    max_switching: 1 W
  GEN:                          # for `spurbench calibrate`
    driver: rs-generator
    address: ""
  heater:
    driver: tdk-genesys
    address: ""                 # such as ASRL3::INSTR
    channel: "6"
  anode:                        # charges the modulator
    driver: fug
    address: ""

elements:
  DC1: {kind: coupler, loss: calibrations/coupler.csv}
  DC2: {kind: coupler, loss: calibrations/monitor.csv}
  MS1:
    kind: sampler
    channel_losses: [calibrations/sampler-1.csv, calibrations/sampler-2.csv, calibrations/sampler-3.csv]
  PAD: {kind: pad, loss: 10 dB, sigma: 0.1 dB}
  CABLE: {kind: cable, loss: calibrations/cable.csv}
  HPF: {kind: filter, loss: calibrations/high-pass.csv}
  LOAD: {kind: load, vswr: 1.15}

# Each route is one way from a port to a receiver. A run chooses among them.
routes:
  power: {from: DC2, through: [PAD], to: PM}
  direct: {from: DC1, through: [SW1, CABLE, ATT, SW2], to: SA, switches: {SW1: 1, SW2: 1}}
  notch: {from: DC1, through: [SW1, CABLE, ATT, SW2, NOTCH], to: SA, switches: {SW1: 1, SW2: 2}}
  sampler:
    from: MS1
    through: [SW1, CABLE, ATT, SW2, HPF]
    to: SA
    band: [11 GHz, 38 GHz]
    switches: {SW1: [2, 3, 4], SW2: 3}
