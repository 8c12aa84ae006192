"""What a method returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np

from leoical.model.channel import Channel, ErrorBudget
from leoical.model.precoder import AnalogBasis, Precoder


class Status(StrEnum):
    """Why a solver stopped, from best to worst. The precoder is valid and truly scored under each of them."""

    CLOSED_FORM = "closed_form"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    SOLVER_FAILED = "solver_failed"


@dataclass(frozen=True, eq=False)
class Solve:
    """One solver's stop reason, and its figures by iteration. `solver` names it where a stage has a choice."""

    status: Status
    history: dict[str, np.ndarray] = field(default_factory=dict)
    solver: str = ""

    @classmethod
    def from_steps(cls, status: Status, steps: list[dict[str, float]]) -> "Solve":
        return cls(status, {name: np.array([step[name] for step in steps], float) for name in steps[0]})


@dataclass(frozen=True, eq=False)
class Design:
    """A precoder, the noise levels that a terminal needs to use it, and how it was found."""

    factors: Precoder = field(repr=False)
    noise_w: float
    rician_k: np.ndarray = field(repr=False)
    errors: ErrorBudget
    solves: dict[str, Solve] = field(default_factory=dict, repr=False)
    max_spectral_efficiency: float | None = None  # the certificate, where the method has one
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, channel: Channel, factors: Precoder, **solves: Solve) -> "Design":
        return cls(factors, channel.noise_w, channel.rician_k, channel.errors, solves)

    @property
    def status(self) -> Status:
        """The worst stop reason among the solvers."""
        return max((solve.status for solve in self.solves.values()), key=list(Status).index, default=Status.CLOSED_FORM)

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

    def save(self, path: str | Path) -> None:
        """Stores the design as netCDF, for `leoical.load_design` and `leoical score`."""
        from leoical.design.stored import write_design  # netCDF is slow to load

        write_design(Path(path), self)

    def localization_precoder(self) -> np.ndarray:
        """The dense precoder of the first pilot symbols. It is `precoder()` unless the frame is split."""
        return Precoder(self.factors.basis, self.factors.pilot_parts()[0][0]).dense()
