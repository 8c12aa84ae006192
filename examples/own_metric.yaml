# The energy efficiency of the three structures, by the functions of my_study.py.
drops: 2
metrics: [my_study:energy_efficiency]
scenario:
  subcarriers: 64
  channel: my_study:shadowing
sweeps:
  structures:
    method: admm
    rho: 1
    structure: [fully_connected, partially_connected, fully_digital]
    power_dbw: {from: 0, to: 30, step: 5}
