"""Your own precoder. `method: my_method:design` in a sweep runs it; see own_method.yaml."""

import numpy as np


def design(channel, power_w, loading=1.0):
    """Regularized zero forcing. Returns W, (subcarrier, antenna, user), in √W."""
    h = channel.steering * np.sqrt(channel.gain)[:, None]  # (subcarrier, user, antenna); a terminal receives h @ W
    subcarriers, users, _ = h.shape

    ridge = loading * users * subcarriers * channel.noise_w / power_w
    gram = h @ h.conj().swapaxes(1, 2) + ridge * np.eye(users)
    w = np.linalg.solve(gram, h).conj().swapaxes(1, 2)

    # The budget covers all subcarriers, antennas and users together.
    return w * np.sqrt(power_w) / np.linalg.norm(w)
