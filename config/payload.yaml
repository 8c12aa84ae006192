name: payload
title: What does a real payload cost, and how much does designing for it win back?
description: >-
  The first three sweeps compare methods under ever more real assumptions: ADMM is the paper's, with the weight ρ on
  data, and the other two maximize the data under a limit on the position error. The later sweeps add one flaw each,
  and score a design that knows of it beside one that does not.
scenario:
  terminals:
    aod_deg: [[64, 71], [78, 113], [91, 88], [103, 66], [116, 104], [70, 95], [99, 117], [112, 80], [85, 63]]
sweeps:
  # The paper's method, the strongest simple baseline and ours, under three sets of assumptions.
  paper_model:
    method: [admm, rzf_localization, direct]
    rho: [0.5, 0.95]
    max_apeb_m: 5
  comb_pilots:
    method: [admm, rzf_localization, direct]
    rho: [0.5, 0.95]
    max_apeb_m: 4
    scenario.pilots: comb
  real_payload:
    method: [admm, rzf_localization, direct]
    rho: [0.5, 0.95]
    max_apeb_m: 35
    <<: &real
      scenario.element_phase_std_deg: 3
      scenario.element_gain_std_db: 0.5
      scenario.evm_percent: 3
      scenario.max_rate: 7.41

  # One panel each. The first is the grey curve in all of them.
  ideal: &cost
    method: direct
    designed_for: [ideal, actual]
    max_apeb_m: [2, 3, 5, 13, 35]
  comb:
    <<: *cost
    label: Comb pilots
    scenario.pilots: comb
  scatter:
    <<: *cost
    label: Fixed scatter, 30 ns
    scenario.delay_spread_ns: 30
  modulation:
    <<: *cost
    label: At most 256-QAM
    scenario.max_rate: 7.41
  amplifiers:
    <<: *cost
    label: Amplifiers, 3% EVM
    scenario.evm_percent: 3
  phases: # no design goes under 11.1 m
    <<: *cost
    label: Phase errors, 1°
    max_apeb_m: [2, 5, 11.5, 13, 17, 35]
    scenario.element_phase_std_deg: 1
  together: # nor here under 33.4 m
    <<: [*real, *cost]
    label: 3°, 0.5 dB, 3% and 256-QAM
    max_apeb_m: [2, 5, 35, 42]
