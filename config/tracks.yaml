title: How well does a handset follow its position over time?
description: >-
  A filter combines each fix with the earlier ones. The study asks how long one satellite needs to locate a handset at
  rest (still), and how a car fares in a town as the fixes come less often (drive). The radio is in the style of 3GPP
  TR 38.821, and is no operator's payload.
scenario:
  subcarriers: 300
  subcarrier_spacing_hz: 15e3
  cyclic_prefix: 21
  pilot_symbols: 20
  satellite_gain_db: 2.4
  element_exponent: 1
  loss_db: 2.3
  noise_figure_db: 7
  clock_std_ns: 1e6              # as good as unknown
  frequency_std_ppb: 100
  height_std_m: 10
  orbit_std_m: 1
  satellite_clock_std_ns: 3
  satellite_frequency_std_ppb: 1
  atmosphere_std_m: 1
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 24, phasing: 1, altitude_km: 550}
    satellites: 4                # a terminal uses its four highest
    time_utc: "2026-08-18T00:00:00Z"

tracks:
  still:                         # in the open, under the highest satellite alone
    place: {latitude_deg: 31, longitude_deg: -105}
    duration_s: 600
    power_dbw: 10
    trials: 5
    scenario.rician_k_db: 10
    scenario.loss_db: 5.3        # with a margin for shadowing, which is not drawn here
    scenario.orbit.satellites: 1
    scenario.orbit.offset_s: {from: 0, to: 76000, step: 4000}   # single runs vary widely, so take 20 start times
  drive:
    route: tracks/drive.csv
    power_dbw: 10
    trials: 5
    scenario.environment: urban
    scenario.fix_interval_ms: [1000, 3000, 10000, 30000]
    scenario.orbit.offset_s: {from: 0, to: 76000, step: 4000}
