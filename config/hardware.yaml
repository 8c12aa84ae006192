name: hardware
title: What do a real receiver, rough positions, clocks and phase shifters cost?
description: >-
  Each sweep adds one flaw to the paper's scenario, on one fixed placement of nine terminals. ADMM is the paper's
  method, with the weight ρ on data. Direct maximizes the data under a limit on the position error.
scenario:
  terminals:
    aod_deg: [[64, 71], [78, 113], [91, 88], [103, 66], [116, 104], [70, 95], [99, 117], [112, 80], [85, 63]]
sweeps:
  threshold: # down to where the receiver loses the signal
    method: admm
    rho: 0.5
    power_dbw: [-29, -24, -19, -14, -4, 6, 16, 26]
    trials: 40
  receiver: # does a terminal reach the bound?
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 5
    trials: 200
  robust: # the terminals are not where the design assumed
    method: [admm, direct]
    structure: fully_digital
    rho: 0.5
    max_apeb_m: 6
    peak_psd_db: 3
    uncertainty_m: [0, 1000]
    displacement_m: [0, 250, 500, 750, 1000, 1500, 2000]
  errors: # a clock of 20 ns alone is 6 m, so the direct design is infeasible there
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 5
    scenario.clock_std_ns: [0, 5, 10, 20]
    scenario.attitude_std_urad: 8
    scenario.orbit_std_m: 1
  phases:
    method: [admm, direct]
    rho: 0.5
    max_apeb_m: 5
    phase_bits: [2, 3, 4, 6, null] # null is an ideal phase shifter
