# my_method.py against two of leoical's methods, on the same drops.
drops: 2
scenario:
  subcarriers: 64
sweeps:
  compare:
    method: [my_method:design, admm, codebook]
    power_dbw: [6, 16, 26]
    options: {loading: 1.0}
  loading:
    method: my_method:design
    power_dbw: 6
    options.loading: [0.1, 1.0, 10]
