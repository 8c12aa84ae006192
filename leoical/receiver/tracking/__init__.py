"""A Kalman filter and smoother that follow a terminal over time, for simulated tracks and for recordings."""
