"""A receiver among buildings is not told which links are blocked. It judges by their strength and their residuals."""

from dataclasses import replace
from typing import Any

import numpy as np

from leoical.model.scene import Scene
from leoical.model.states import LinkStates
from leoical.model.units import to_db
from leoical.receiver.fix import LinkFusion
from leoical.sky.surroundings import Surroundings

SUPPOSED_RICIAN_K = 4.0  # about that of a clear link in a town
SCATTER_M = 10.0  # what a blocked link's longer delay spread adds to its range's error
MOST_SUSPECTS = 2  # links that the residuals may show to be blocked, though they are strong


def _blocking(scene: Scene) -> Surroundings | None:
    keys = scene.channels[0].propagation.surroundings
    return around if keys and (around := Surroundings(**keys)).blocks else None


def unaware(scene: Scene) -> Scene:
    """Return the scene with nothing of what was drawn for its links. The gains are those of the open sky."""
    supposed: dict[str, Any] = {"rician_k": SUPPOSED_RICIAN_K} if _blocking(scene) else {}
    return replace(scene, channels=tuple(replace(each.with_states(None), **supposed) for each in scene.channels))


def weighed(fusion: LinkFusion, gain: np.ndarray) -> LinkFusion:
    """Return the fusion with each link's range doubted in proportion to the probability that it is blocked.

    Its prior is `unaware`, and `gain` is what the terminal measured on each link.
    """
    prior = fusion.prior
    if (around := _blocking(prior)) is None:
        return fusion
    elevation_deg = np.concatenate([each.elevation_deg for each in prior.channels])
    blocked = around.blocked_probability(to_db(prior.gain[:, 0] / gain), elevation_deg)
    excess_rms_m = np.hypot(around.excess_rms_m(elevation_deg), SCATTER_M)

    def believed(blocked: np.ndarray) -> LinkFusion:
        none = np.zeros(len(blocked))
        states = LinkStates(blocked < 0.5, none, none, none + np.nan, none, np.sqrt(blocked) * excess_rms_m)
        channels = (replace(each, states=states[[link]]) for link, each in enumerate(prior.channels))
        return replace(fusion, prior=replace(prior, channels=tuple(channels)))

    best = believed(blocked)
    for _ in range(MOST_SUSPECTS):
        if not len(suspects := np.flatnonzero(blocked < 0.9)) or not best.solution.rejected:
            break
        choices = np.maximum(blocked, np.eye(len(blocked))[suspects])
        tried = [believed(each) for each in choices]
        squares = np.array([each.solution.squares for each in tried])
        likeliest = np.argmin(squares - 2 * np.log(blocked[suspects] + 1e-3))
        blocked, best = choices[likeliest], tried[likeliest]
    return best
