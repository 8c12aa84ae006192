name: shapes
title: What does the array's shape buy?
description: >-
  A square, a disc and a ring of 256 elements, all on a grid of half a wavelength, serve four terminals. Direct
  maximizes the data under a limit on the position error.
drops: 3
scenario:
  rf_chains: 16
  subcarriers: 64
  terminals: {count: 4}
sweeps:
  shape:
    method: direct
    scenario.array: [[16, 16], {file: shapes/disc.csv}, {file: shapes/ring.csv}]
    max_apeb_m: [3, 5, 12]
