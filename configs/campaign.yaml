# A night's work. Paths are relative to this file.
#   spurbench campaign campaign.yaml --dry-run
#   spurbench schedule next campaign.yaml
format: 1
name: Nightly qualification
schedule: "0 2 * * 1-5"         # as in cron: 02:00, Monday to Friday
# time_zone: Europe/Moscow      # default: this computer's
deadline: "07:00"               # the tube is off by then

runs:
  - {tube: tube.yaml, bench: bench.yaml, serial: "0042", method: ratio, scenario: scenario.yaml}
  - {tube: tube.yaml, bench: bench.yaml, serial: "0042", method: null, scenario: scenario.yaml}
  # Burn-in: add `repeat: 10, pause: 5 min`. A second tube needs a `station` of the bench file.

# A real campaign needs your confirmations. Write true only for what holds all night.
# conditions:
#   operator: night shift
#   shielding: false
#   electrical_safety: false
#   rf_safety: false

# The climate: a file that the laboratory's logger keeps, read before each run.
# sensor: {file: climate.csv, max_age: 30 min}

# The variable holds an Apprise address. No password belongs in this file.
# notices:
#   - {env: SPURBENCH_MAIL, on: [failure, drift, abort, missed]}
