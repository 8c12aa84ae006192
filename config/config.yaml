# Every scenario key keeps its default, which is the paper's Table I. A point that two sweeps share is computed once.
name: paper
title: Do the paper's results hold, and can other methods do better?
description: >-
  One satellite sends one signal that carries data to nine terminals and lets each locate itself. The study repeats
  the figures of You et al. (2024) with their method, ADMM, whose weight ρ runs from 0 (position only) to 1 (data
  only). It then compares Direct, which maximizes the data under a limit on the position error, and simpler baselines.
drops: 3
sweeps:
  convergence: # the warm start is nearly final, so only a random one shows the iteration at work
    method: admm
    start: random
    max_iterations: 1000
    rho: [0.3, 0.7]
    power_dbw: [16, 26]
  weights: # both metrics against power, and the trade-off at each power
    method: admm
    rho: [0, 0.3, 0.7, 1]
    power_dbw: [1, 6, 11, 16, 21, 26]
  schemes:
    method: [admm, codebook]
    structure: [fully_connected, partially_connected, fully_digital]
    rho: [0, 0.7, 1]
    power_dbw: [1, 6, 11, 16, 21, 26]

  # These four, with the points above at 26 dBW, make the frontier.
  rho:
    method: admm
    structure: [fully_connected, partially_connected]
    rho: [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]
    power_dbw: 26
  direct:
    method: direct
    max_apeb_m: [2, 3, 5, 10, 30]
    power_dbw: 26
  simple: # the strongest simple way to meet a limit
    method: rzf_localization
    max_apeb_m: [3, 5]
    power_dbw: 26
  baselines:
    method: [codebook, sum_difference, rzf, wmmse, omp, altmin, split_pilots]
    power_dbw: 26
