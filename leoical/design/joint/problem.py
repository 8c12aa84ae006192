"""What a joint design is asked for, and the plan that describes a design while it is optimized."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leoical.design.joint.reliability import MARGIN, ReliableLimits
from leoical.design.joint.transmitter import SatelliteTransmitter
from leoical.design.optimize.objective import Objective
from leoical.design.requirement import Limit
from leoical.metrics.evaluation import Evaluator
from leoical.model.links import Links
from leoical.model.waveform import Tones

CAP_SHARPNESS = 20.0  # per bit, of the corner at `max_rate`
ABSENT = -1e3  # the violation of a constraint that does not apply to a plan


def tones_of(links: Links, parts: int, classes: int) -> Tones:
    """Return one sample point for each class of subcarriers in each part of the band."""
    bands = links.waveform.subbands(min(parts, links.waveform.subcarriers // classes))
    return links.waveform.tones([band[band % classes == index] for band in bands for index in range(classes)])


@dataclass(frozen=True, eq=False)
class JointPlan:
    """A design in the making. `coefficients` and `phases` are by satellite, for those that may send.

    `held` (satellite, user) marks the links that count toward a position, and so must be detected. `multipliers`, by
    kind of constraint, are those of the last solve, from which the next one starts.
    """

    serving: np.ndarray
    ranging_symbols: np.ndarray
    held: np.ndarray
    coefficients: dict[int, np.ndarray]
    phases: dict[int, np.ndarray]
    muting: bool = True
    multipliers: dict[str, np.ndarray] = field(default_factory=dict)

    def sent_coefficients(self, satellite: int) -> np.ndarray:
        return self.coefficients[satellite][: 2 if self.ranging_symbols[satellite] else 1]


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The most of the `objective`, taken over the terminals' throughputs in Mbit/s, under the constraints of `shapes`.

    With `holds_distortion` the amplifiers' distortion stays what it is at the start of a solve, which is far cheaper.
    """

    links: Links
    power_w: float
    tones: Tones
    transmitters: dict[int, SatelliteTransmitter]
    objective: Objective
    limits: tuple[Limit, ...]
    outage: float
    min_rate: float | None
    antenna_limit_w: float
    unit_mbps: float = 1.0  # about the total throughput, which scales the solver's loss
    holds_distortion: bool = True

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.links, self.tones, sharpness=CAP_SHARPNESS, margin=MARGIN)

    @cached_property
    def reliable(self) -> ReliableLimits:
        return ReliableLimits(self.links, self.limits, self.outage)

    @cached_property
    def data_only(self) -> "JointProblem":
        """The same problem with no position requirement."""
        return replace(self, limits=())

    @cached_property
    def senders(self) -> np.ndarray:
        """By satellite, whether it has a transmitter. The others stay silent."""
        return np.isin(np.arange(len(self.links.channels)), list(self.transmitters))

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each kind of constraint that applies. All but `antenna` are logarithms of a ratio to a limit.

        `position` is each limit, for the held links. `detection` keeps each held link above the detection level.
        `sets` and `outage` are explained in `LinkSets`.
        """
        (satellites, users), shapes = self.links.visible.shape, dict[str, tuple[int, ...]]()
        if self.min_rate:
            shapes["rate"] = (users,)
        if self.limits:
            shapes["position"] = (len(self.reliable.row_forms),)
            shapes |= {"detection": (satellites, users), "sets": (users,), "outage": (users,)}
        if np.isfinite(self.antenna_limit_w):
            shapes["antenna"] = (satellites, 2, self.links.array.antennas)
        return shapes

    def stacked(self, parts: Mapping[str, np.ndarray | float], default: float) -> np.ndarray:
        """Return one value for each constraint, from values by kind. A kind that is left out takes the default."""
        filled = (np.full(shape, parts.get(kind, default)).ravel() for kind, shape in self.shapes.items())
        return np.concatenate([np.zeros(0), *filled])

    def by_kind(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The inverse of `stacked`."""
        parts = np.split(values, np.cumsum([np.prod(shape) for shape in self.shapes.values()], dtype=int))
        return {kind: part.reshape(shape) for (kind, shape), part in zip(self.shapes.items(), parts, strict=False)}

    def mbps_per_bit(self, plan: JointPlan) -> np.ndarray:
        """Return, by user, the throughput that 1 bit/s/Hz gives after pilots and pauses."""
        airtime = self.links.airtime(plan.ranging_symbols, plan.muting)[plan.serving]
        return airtime * self.links.payload.data_samples_per_s(self.links.waveform) / 1e6

    def rate_violation(self, rate: np.ndarray) -> np.ndarray:
        return np.log((self.min_rate or 0) / np.maximum(rate, 1e-12))

    def position_violation(self, covariance_m2: np.ndarray) -> np.ndarray:
        finite_m2 = np.where(np.isinf(covariance_m2), 1e30 * np.eye(3), covariance_m2)
        return np.log(np.tensordot(self.reliable.row_forms, finite_m2, 3)) / 2

    def detection_violation(self, snr: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.where(held, np.log(self.reliable.threshold / np.maximum(snr, 1e-100)), ABSENT)
