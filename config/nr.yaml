name: nr
title: Can an ordinary 5G phone be located from six satellites, and what share of the data does that cost?
description: >-
  The satellites send NR's positioning reference signal (PRS) in a few ranging symbols, while the others pause (muted)
  or go on. The sweeps compare an ideal receiver with a phone, on carriers of 5 and 20 MHz, in the open and in a town.
  The radio is in the style of 3GPP TR 38.821, and is no operator's payload.
drops: 2
scenario:
  subcarriers: 300 # a 5 MHz NR carrier. One of 20 MHz has 1,272
  subcarrier_spacing_hz: 15e3
  pilot_symbols: 20
  satellite_gain_db: 2.4
  element_exponent: 1
  loss_db: 5.3
  noise_figure_db: 7
  rician_k_db: 10
  orbit:
    walker: {inclination_deg: 53, satellites: 1584, planes: 72, phasing: 17, altitude_km: 550}
    satellites: 6
    time_utc: "2026-08-18T12:00:00Z"
  terminals:
    count: 5
    around: {latitude_deg: 32, longitude_deg: -102, radius_km: 250}
  clock_std_ns: 1e6
  frequency_std_ppb: 100
  height_std_m: 10
  orbit_std_m: 1
  attitude_std_urad: 1000
  satellite_clock_std_ns: 3
  satellite_frequency_std_ppb: 1
  atmosphere_std_m: 1
  fix_interval_ms: 160
  prs_comb: 4
sweeps:
  ideal:
    <<:
      - &blocks # the point with no block gives the throughput that ranging is charged against
        method: coordinated
        power_dbw: 16
        scenario.subcarriers: [300, 1272]
        ranging_symbols: [0, 1, 4, 12]
        muting: [true, false]
      - &open {scenario.delay_spread_ns: 30} # a handset's scatter holds for the frame, so a link can fade
  ideal_town:
    <<:
      - *blocks
      - &town {scenario.environment: urban, scenario.loss_db: 2.3} # shadowing is drawn, so its margin of 3 dB goes
  # The phone's own error is assumed: an eighth of c over the bandwidth. It is not taken from TS 38.133.
  phone_5:
    <<: [&phone_5 {scenario.receiver: nr_phone, scenario.subcarriers: 300, scenario.terminal_ranging_std_m: 8}, *blocks, *open]
  phone_20:
    <<: [&phone_20 {scenario.receiver: nr_phone, scenario.subcarriers: 1272, scenario.terminal_ranging_std_m: 2}, *blocks, *open]
  phone_5_town:
    <<: [*phone_5, *blocks, *town]
  phone_20_town:
    <<: [*phone_20, *blocks, *town]
  limit: # the methods choose the blocks, and fixes on samples in time check them
    <<: [*phone_5, *open]
    method: [coordinated, joint]
    power_dbw: 16
    max_horizontal_m: 25
    trials: 8
