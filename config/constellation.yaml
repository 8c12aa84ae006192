name: constellation
title: Can five satellites locate a handset while they carry its data, and at what price?
description: >-
  Each satellite pauses its data to send a few ranging symbols, and the others either pause too (muted) or go on. RZF
  (regularized zero forcing) steers each satellite's beams on its own, Coordinated RZF spares the other satellites'
  handsets, and Joint optimizes all the beams together. The radio is in the style of 3GPP TR 38.821, and is no
  operator's payload.
drops: 3
scenario:
  subcarriers: 300 # 4.5 MHz, as in a 5 MHz NR carrier
  subcarrier_spacing_hz: 15e3
  cyclic_prefix: 21
  pilot_symbols: 20
  satellite_gain_db: 2.4
  element_exponent: 1
  loss_db: 5.3
  noise_figure_db: 7
  rician_k_db: 10
  delay_spread_ns: 30 # a handset's scatter holds for the frame, so a link can fade
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 36, phasing: 1, altitude_km: 550}
    satellites: 5 # the highest
    time_utc: "2026-08-18T12:00:00Z"
  terminals:
    count: 9
    around: {latitude_deg: 32, longitude_deg: -102, radius_km: 250}
  # A handset knows neither the time nor its oscillator's frequency, and its height only from a map.
  clock_std_ns: 1e6
  frequency_std_ppb: 100
  height_std_m: 10
  # Each satellite's own errors.
  orbit_std_m: 1
  attitude_std_urad: 1000
  satellite_clock_std_ns: 3
  satellite_frequency_std_ppb: 1
  atmosphere_std_m: 1
  fix_interval_ms: 20
sweeps:
  baselines: # the same block from every satellite, with and without a pause of the others
    method: [rzf, coordinated]
    power_dbw: 16
    ranging_symbols: [1, 4]
    muting: [true, false]
  limits: # the methods choose the blocks
    method: [coordinated, joint]
    power_dbw: 16
    max_horizontal_m: [7, 10, 30]
    min_rate: 0.5
  interval: # ranging costs more, the more often a fix is wanted
    method: [coordinated, joint]
    power_dbw: 16
    max_horizontal_m: 10
    min_rate: 0.5
    scenario.fix_interval_ms: [20, 1000]
  added:
    method: coordinated
    power_dbw: 16
    ranging_symbols: 1
    scenario.orbit.satellites: [1, 2, 3, 4, 5]
    trials: 6
