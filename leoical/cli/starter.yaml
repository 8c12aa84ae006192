# A leoical study. `leoical check` shows how much work it is, and `leoical run` does it.
# Every key is optional, and defaults to Table I of the paper. Paths are relative to this file.

# name: example # results go to results/example/; the default is this file's name
seed: 1
drops: 2 # random geometries, the same for every method

scenario:
  carrier_hz: 2e9
  subcarriers: 512
  subcarrier_spacing_hz: 30e3
  array: [24, 24] # antennas along x and y
  rf_chains: 36
  # altitude_km: 200
  # rician_k_db: 18
  # clock_std_ns: 10
  terminals: # one of count, aod_deg and file
    count: 9
    # aod_deg: [[64, 71], [78, 113]]
    # file: sites.csv # name, latitude_deg, longitude_deg; needs an orbit
  # orbit: {file: satellites.tle, satellite: highest, time_utc: "2026-08-18T17:46:21Z"}

# In a sweep, a list is an axis and a single value is fixed. Each sweep gets a dataset and figures.
# A later run computes only the points that are new.
sweeps:
  tradeoff: # the paper's method: rho 0 is localization only, and 1 is data only
    method: admm
    rho: [0.3, 0.7, 1]
    power_dbw: 26
  requirement: # the most data with an average position bound of at most 5 or 10 m
    method: direct
    max_apeb_m: [5, 10]
    power_dbw: 26
  # scattering: # any scenario key can be an axis
  #   method: [codebook, rzf]
  #   scenario.rician_k_db: [6, 18]
  # mine: # design(channel, power_w, **options) in my_method.py, beside this file
  #   method: my_method:design
  #   options: {loading: 1.0}
