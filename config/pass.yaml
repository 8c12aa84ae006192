# For a real satellite and real sites, see docs/how-to/orbits.md.
name: pass
title: How do data and position change as one satellite passes?
description: >-
  A made-up satellite passes over nine made-up sites, and is highest at a time offset of 0. The first sweep designs
  afresh at each instant, and the second keeps one design as it ages. ADMM is the paper's method, with the weight ρ on
  data. Direct maximizes the data under a limit on the position error.
scenario:
  satellite_preset: set1_leo600 # also sets the power
  terminal_preset: handheld
  environment: suburban
  line_of_sight: true # a link budget: no site is blocked or shadowed
  terminals:
    file: pass/sites.csv
  orbit:
    file: pass/satellite.tle
    satellite: 99999
    time_utc: "2026-06-01T14:08:37Z" # the culmination
sweeps:
  pass: # the satellite is above 10 degrees from about -235 s to 237 s
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 1200 # out of reach near the horizon, where the point is marked infeasible
    scenario.orbit.offset_s: [-270, -225, -180, -135, -90, -45, 0, 45, 90, 135, 180, 225, 270]
  staleness: # designed at the culmination, and used later
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 300
    age_s: [0, 0.1, 0.3, 1, 2, 3, 5, 10]
