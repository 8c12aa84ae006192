"""What a terminal's surroundings do to each of its links."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class LinkStates:
    """By link. `loss_db` is beside free space and the scenario's own loss.

    `excess_m` is by how much a blocked link's range is too long. `excess_rms_m` is its root mean square over all walls,
    which is all that a terminal can know of it. A delay spread of NaN stands for scatter that is new on each sample.
    """

    clear: np.ndarray
    loss_db: np.ndarray
    rician_k_db: np.ndarray
    delay_spread_ns: np.ndarray
    excess_m: np.ndarray
    excess_rms_m: np.ndarray

    def __getitem__(self, index: Any) -> "LinkStates":
        return LinkStates(*(each[index] for each in vars(self).values()))
