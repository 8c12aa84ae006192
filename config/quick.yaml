# Every stage of the pipeline at a small size, in about a minute.
name: quick
drops: 2
scenario:
  array: [8, 8]
  rf_chains: 8
  subcarriers: 32
  subcarrier_spacing_hz: 120e3
  terminals:
    count: 3
sweeps:
  tradeoff:
    method: admm
    rho: [0, 0.5, 1]
    power_dbw: [16, 26]
  baselines:
    method: [codebook, rzf]
    power_dbw: [16, 26]
