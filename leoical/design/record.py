"""What a method returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np

from leoical.model.channel import Channel, ErrorBudget
from leoical.model.links import Broadcast, Links
from leoical.model.payload import Payload
from leoical.model.precoder import AnalogBasis, Precoder
from leoical.readable import Readable, Summary


class Status(StrEnum):
    """Why a solver stopped, from best to worst. The precoder is valid and truly scored under each of them.

    `missed_limit` is no solver's: it marks a design whose score breaks a limit that its method was given.
    """

    CLOSED_FORM = "closed_form"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    SOLVER_FAILED = "solver_failed"
    MISSED_LIMIT = "missed_limit"


@dataclass(frozen=True, eq=False)
class Solve:
    """One solver's stop reason, and its figures by iteration. `solver` names it where a stage has a choice."""

    status: Status
    history: dict[str, np.ndarray] = field(default_factory=dict)
    solver: str = ""

    @classmethod
    def from_steps(cls, status: Status, steps: list[dict[str, float]]) -> "Solve":
        return cls(status, {name: np.array([step[name] for step in steps], float) for name in steps[0]})


@dataclass(frozen=True, eq=False, kw_only=True)
class Found(Readable):
    """How a design was found. `values` are further figures that its method reports, by name."""

    solves: dict[str, Solve] = field(default_factory=dict, repr=False)
    max_spectral_efficiency: float | None = None  # the certificate, where the method has one
    values: dict[str, float] = field(default_factory=dict, repr=False)
    note: str = field(default="", repr=False)  # what its user should know, such as why it has no certificate
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    def _summary(self) -> Summary:
        assert isinstance(self, Design | ConstellationDesign)
        precoders = [self.factors] if isinstance(self, Design) else self.factors.precoders
        facts = {
            "status": self.status,
            "transmitter": "fully digital" if self.analog is None else "hybrid",
            "rf_chains": max(each.basis.rf_chains for each in precoders),
            "power_w": float(max(each.subcarrier_power_w().sum() for each in precoders)),
            "max_spectral_efficiency": self.max_spectral_efficiency,
            "note": self.note or None,
        }
        facts |= {f"solver {name}": solve.status for name, solve in self.solves.items()}
        return Summary(type(self).__name__, {name: each for name, each in facts.items() if each is not None}, {})

    @property
    def status(self) -> Status:
        """The worst stop reason among the solvers."""
        return max((solve.status for solve in self.solves.values()), key=list(Status).index, default=Status.CLOSED_FORM)

    def save(self, path: str | Path) -> None:
        """Stores the design as netCDF, for `leoical.load_design` and `leoical score`."""
        from leoical.design.stored import write_design  # netCDF is slow to load

        assert isinstance(self, Design | ConstellationDesign)
        write_design(Path(path), self)


@dataclass(frozen=True, eq=False)
class Design(Found):
    """One satellite's precoder, and what a terminal must know to use it.

    `channel` is the one that it was made for. A file of format version 1 holds none. `solves` has each solver's
    `status` and `history`, by name. `max_spectral_efficiency` is the certificate, where the method has one, and `note`
    says what else its user should know.
    """

    factors: Precoder = field(repr=False)
    noise_w: float
    rician_k: np.ndarray = field(repr=False)
    errors: ErrorBudget = field(repr=False)
    payload: Payload = field(default_factory=Payload, repr=False)
    channel: Channel | None = field(default=None, repr=False)

    @classmethod
    def of(cls, channel: Channel, factors: Precoder, **solves: Solve) -> "Design":
        return cls(factors, channel.noise_w, channel.rician_k, channel.errors, channel.payload, channel, solves=solves)

    @property
    def analog(self) -> np.ndarray | None:
        """(antenna, rf_chain), with entries of modulus 1 or 0. None when fully digital."""
        basis = self.factors.basis
        return basis.analog if isinstance(basis, AnalogBasis) else None

    @property
    def localization_pilots(self) -> int:
        """How many of the first pilot symbols carry `localization_precoder()`: 0 unless the frame is split."""
        return self.factors.split_symbols

    def precoder(self) -> np.ndarray:
        """The dense precoder of the data, (subcarrier, antenna, user), in √W."""
        return self.factors.dense()

    def localization_precoder(self) -> np.ndarray:
        """The dense precoder of the first pilot symbols. It is `precoder()` unless the frame is split."""
        return Precoder(self.factors.basis, self.factors.pilot_parts()[0][0]).dense()


@dataclass(frozen=True, eq=False)
class ConstellationDesign(Found):
    """What each of several satellites sends. `channel` holds the links that it was made for."""

    factors: Broadcast = field(repr=False)
    channel: Links = field(repr=False)

    @classmethod
    def of(cls, links: Links, factors: Broadcast, **solves: Solve) -> "ConstellationDesign":
        return cls(factors, links, solves=solves)

    @property
    def satellites(self) -> np.ndarray:
        """Their catalogue numbers."""
        return np.array(self.channel.satellites)

    @property
    def serving(self) -> np.ndarray:
        """By user, the index of the satellite that carries its data."""
        return self.factors.serving

    @property
    def ranging_symbols(self) -> np.ndarray:
        """By satellite, the length of its ranging block."""
        return self.factors.ranging_symbols

    @property
    def muting(self) -> bool:
        """Whether the other satellites pause for each ranging block."""
        return self.factors.muting

    @property
    def analog(self) -> np.ndarray | None:
        """(satellite, antenna, rf_chain), with zeros for a silent satellite or an idle chain. None if fully digital."""
        networks = {}
        for index, (data, ranging) in enumerate(zip(self.factors.data, self.factors.ranging, strict=True)):
            if sent := data or ranging:
                if not isinstance(sent.basis, AnalogBasis):
                    return None
                networks[index] = sent.basis.analog
        chains = max(each.shape[1] for each in networks.values())
        analog = np.zeros((len(self.satellites), self.channel.array.antennas, chains), complex)
        for index, each in networks.items():
            analog[index, :, : each.shape[1]] = each
        return analog

    def _dense(self, precoders: tuple[Precoder | None, ...]) -> np.ndarray:
        links = self.channel
        dense = np.zeros((len(precoders), links.waveform.subcarriers, links.array.antennas, links.users), complex)
        for index, each in enumerate(precoders):
            if each is not None:
                dense[index] = each.dense()
        return dense

    def precoder(self) -> np.ndarray:
        """The precoders of pilots and data, (satellite, subcarrier, antenna, user), in √W. Zeros where none is sent."""
        return self._dense(self.factors.data)

    def ranging_precoder(self) -> np.ndarray:
        """The precoders of the ranging blocks, shaped as `precoder()`."""
        return self._dense(self.factors.ranging)


AnyDesign = Design | ConstellationDesign
