# See docs/results/coverage.md.
title: Can we locate phones to 50 m for 80% of calls?
description: >-
  Over the contiguous United States, for a day: how many satellites it takes in the countryside and in towns (walker),
  and how much signal it takes inside a house, under 720 satellites (indoors). The radio is in the style of 3GPP TR
  38.821, and is no operator's payload.
scenario:
  subcarriers: 300
  subcarrier_spacing_hz: 15e3
  cyclic_prefix: 21
  pilot_symbols: 20
  satellite_gain_db: 2.4
  element_exponent: 1
  loss_db: 2.3                   # atmosphere and scintillation. Shadowing is drawn, so it needs no margin
  noise_figure_db: 7
  clock_std_ns: 1e6              # as good as unknown
  frequency_std_ppb: 100
  height_std_m: 10
  orbit_std_m: 1                 # this and the next usually rest on a GNSS receiver in each satellite
  satellite_clock_std_ns: 3
  satellite_frequency_std_ppb: 1
  atmosphere_std_m: 1
  orbit:
    walker: {inclination_deg: 53, satellites: 720, planes: 24, phasing: 1, altitude_km: 550}
    satellites: 6                # a terminal uses six at most
    time_utc: "2026-08-18T00:00:00Z"

coverage:
  walker:                        # how many satellites does it take outdoors?
    latitude_deg: [25, 49]       # a box around the contiguous United States
    longitude_deg: [-125, -67]
    step_deg: 3
    instants: 720                # a day
    step_s: 120
    pick: strongest
    max_horizontal_m: 50
    target: 0.8
    power_dbw: 10
    ranging_symbols: 1
    scenario.environment: [rural, urban, dense_urban]
    scenario.orbit.walker.satellites: [144, 192, 240, 360, 480, 720]
  indoors:                       # and how much signal in a house, under all 720?
    latitude_deg: [25, 49]
    longitude_deg: [-125, -67]
    step_deg: 3
    instants: 720
    step_s: 120
    pick: strongest
    max_horizontal_m: 50
    target: 0.8
    power_dbw: [10, 16, 22]
    ranging_symbols: [1, 12]
    scenario.environment: suburban
    scenario.indoor: traditional
