# One pass of a made-up satellite over nine made-up sites, with 3GPP presets. For real ones, see docs/how-to/orbits.md.
name: pass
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
