# Every stage of the pipeline at a small size, in about a minute.
name: quick
title: A small study that runs every stage
description: >-
  A small array serves three terminals. ADMM is the paper's method, whose weight ρ runs from 0 (position only) to 1
  (data only). Direct maximizes the data under a limit on the position error. The numbers only show that the pipeline
  works.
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
