# How many satellites does it take to locate a handset to 50 m, 99% of the time? See docs/results/coverage.md.
# The radio is an assumption in the style of 3GPP TR 38.821, and not any operator's payload.
scenario:
  subcarriers: 300
  subcarrier_spacing_hz: 15e3
  cyclic_prefix: 21
  pilot_symbols: 20
  satellite_gain_db: 2.4
  element_exponent: 1
  loss_db: 5.3
  noise_figure_db: 7
  rician_k_db: 10
  clock_std_ns: 1e6              # as good as unknown
  frequency_std_ppb: 100
  height_std_m: 10
  orbit_std_m: 1
  satellite_clock_std_ns: 3
  satellite_frequency_std_ppb: 1
  atmosphere_std_m: 1
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 24, phasing: 1, altitude_km: 550}
    satellites: 6                # a terminal uses its six highest
    time_utc: "2026-08-18T00:00:00Z"

coverage:
  walker:
    latitude_deg: [25, 49]       # a box around the contiguous United States
    longitude_deg: [-125, -67]
    step_deg: 2
    instants: 720                # a day
    step_s: 120
    power_dbw: 10
    ranging_symbols: 1
    max_horizontal_m: 50
    scenario.orbit.walker.satellites: [96, 144, 192, 240, 360, 720]
