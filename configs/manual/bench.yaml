# A 23×10 mm waveguide bench on which a person works every instrument, so it needs no address.
# A `model` from appendix 2 of the standard brings its role, range, rating and bandwidths.
# For a real run, put your own ratings and calibrations in place of these made-up ones.
format: 1
name: Hand-operated X-band bench
laboratory: {name: "", address: ""}
language: en                    # of the protocol: en or ru
line: {waveguide: 23x10 mm}     # the line that the couplers and the sampler are built in
path_line: {coax: {outer: 2.92 mm, inner: 1.27 mm}}

instruments:
  SA:
    driver: manual
    model: С4-60
    max_input: 1 W              # made up: appendix 2 gives 0.1 mW, and a figure here overrides it
    max_level: -10 dBm          # the top of its linear range
    noise: -145 dBm/Hz
    sigma: 0.5 dB               # standard deviation of a reading
    sigma_gain: 0.5 dB          # and of the frequency response
    frequency_error: 0.01 %     # of a frequency as it is read
  PM: {driver: manual, model: М3-90, sigma: 0.2 dB}
  ATT:
    driver: manual
    role: attenuator
    maximum: 90 dB
    step: 1 dB
    loss: calibrations/attenuator.csv
    max_input: 1 W
  BPF:                          # turned together with the analyzer
    driver: manual
    role: filter
    kind: bandpass
    range: [6 GHz, 38 GHz]
    bandwidth: 40 MHz
    stages: 4
    rejection: 70 dB
    loss: calibrations/band-pass.csv
    max_input: 1 W
  SW:
    driver: manual
    role: switch
    positions: {1: coupler, 2: channel 1, 3: channel 2, 4: channel 3}
    loss: 0.6 dB
    sigma: 0.1 dB
    vswr: 1.35
    max_input: 2 W
    max_switching: 1 W
  GEN: {driver: manual, model: Г4-109}
  heater: {driver: manual, role: supply}
  anode: {driver: manual, role: supply}

elements:
  DC1: {kind: coupler, loss: calibrations/coupler.csv}
  DC2: {kind: coupler, loss: calibrations/monitor.csv}
  MS1:
    kind: sampler
    channel_losses: [calibrations/sampler-1.csv, calibrations/sampler-2.csv, calibrations/sampler-3.csv]
  CABLE: {kind: cable, loss: calibrations/cable.csv}
  LOAD: {kind: load, vswr: 1.15}

# Each route is one way from a port to a receiver. Fewer routes mean fewer things to set.
routes:
  power: {from: DC2, to: PM}
  coupler: {from: DC1, through: [SW, CABLE, ATT, BPF], to: SA, switches: {SW: 1}}
  sampler: {from: MS1, through: [SW, CABLE, ATT, BPF], to: SA, switches: {SW: [2, 3, 4]}}
