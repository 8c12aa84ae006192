# Every stage of the pipeline at a small size, in about a minute.
name: quick
drops: 2
scenario:
  array: [8, 8]
  rf_chains: 8
  subcarriers: 32
  subcarrier_spacing_hz: 60e3
  terminals:
    count: 3
sweeps:
  tradeoff:
    method: admm
    rho: [0, 0.5, 1]
    power_dbw: [16, 26]
  receiver: # simulated fixes, for the paper's method and for a design to a requirement
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 60
    power_dbw: 26
    trials: 20
