"""What a method returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from leoical.design.records.result import Result
from leoical.design.records.solve import Solve, Status
from leoical.io.arrays import check_size
from leoical.io.files import Header
from leoical.model.array import Array
from leoical.model.channel import Channel
from leoical.model.links import Links
from leoical.model.precoder import AnalogBasis, Broadcast, Precoder
from leoical.model.scene import Scene
from leoical.readable import Readable, Summary
from leoical.version import release

# The precoders by the suffix of their variables' names, and other arrays by name, each with its dimension.
StoredParts = tuple[dict[str, Precoder], dict[str, tuple[str, np.ndarray]]]


def chain_weights(factors: Precoder, digital: np.ndarray) -> np.ndarray:
    """What each RF chain takes of each stream, (subcarrier, rf_chain, user). Fully digital, an antenna is a chain."""
    if isinstance(factors.basis, AnalogBasis):
        return digital
    check_size("the dense precoder", (len(digital), factors.basis.array.antennas, digital.shape[2]))
    return Precoder(factors.basis, digital).dense()


@dataclass(frozen=True, eq=False)
class AnyDesign(Readable, ABC):
    """What is sent, the scene that it was made for, and how it was found. Users see it as one of its two subclasses.

    `values` are further figures that its method reports, by name.
    """

    factors: Precoder | Broadcast = field(repr=False)
    made_for: Channel | Links = field(repr=False)
    _: KW_ONLY
    solves: dict[str, Solve] = field(default_factory=dict, repr=False)
    max_spectral_efficiency: float | None = None  # the certificate, where the method has one
    values: dict[str, float] = field(default_factory=dict, repr=False)
    note: str = field(default="", repr=False)  # what its user should know, such as why it has no certificate
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    @abstractmethod
    def channel(self) -> Channel | Links | None:
        """The scene that the design was made for, if that is known."""

    @classmethod
    def of(cls, view: Channel | Links, factors: Precoder | Broadcast, **solves: Solve) -> Self:
        return cls(factors, view, solves=solves)

    @property
    def scene(self) -> Scene:
        return self.made_for.scene

    @property
    def sent(self) -> Broadcast:
        return self.factors.broadcast

    def on(self, array: Array) -> Self:
        """The same weights on an array of the same layout, whose patterns its terminals then know."""
        if array == self.scene.array:
            return self
        made_for = self.made_for.with_shared(array=array)
        return replace(self, factors=self.factors.on(array), made_for=made_for, max_spectral_efficiency=None)

    def _summary(self) -> Summary:
        precoders = self.sent.precoders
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
        from leoical.design.records.writing import check_design_path, write_result  # netCDF is slow to load

        check_design_path(Path(path))
        most = self.max_spectral_efficiency
        values = {} if most is None else {"max_spectral_efficiency": most}
        result = Result(str(self.status), values=values, solves=self.solves)
        write_result(Path(path), Header(self.settings, release()), result, self)

    @property
    def analog(self) -> np.ndarray | None:
        """The phase shifters, (antenna, rf_chain), with entries of modulus 1 or 0. None when fully digital.

        With several satellites the satellite is a first axis, with zeros for a silent one or an idle chain.
        """
        networks = {}
        for index, (data, ranging) in enumerate(zip(self.sent.data, self.sent.ranging, strict=True)):
            if sent := data or ranging:
                if not isinstance(sent.basis, AnalogBasis):
                    return None
                networks[index] = sent.basis.analog
        chains = max(each.shape[1] for each in networks.values())
        analog = np.zeros((len(self.sent.data), self.scene.array.antennas, chains), complex)
        for index, each in networks.items():
            analog[index, :, : each.shape[1]] = each
        return self.made_for.shown(analog)

    def precoder(self) -> np.ndarray:
        """The dense precoder of the data, (subcarrier, antenna, user), in √W.

        With several satellites the satellite is a first axis, with zeros for one that sends no data.
        """
        return self._stacked(self.sent.data, Precoder.dense, self.scene.array.antennas)

    @abstractmethod
    def exported(self) -> dict[str, Any]:
        """The weights that `leoical export` writes, by name."""

    @abstractmethod
    def stored(self) -> StoredParts:
        """What a design file holds of this view."""

    def choices(self) -> dict[str, Any]:
        """What the design settles beside its beams, by name, for a command to print."""
        return {}

    def _stacked(
        self, precoders: tuple[Precoder | None, ...], part: Callable[[Precoder], np.ndarray], rows: int
    ) -> np.ndarray:
        """That part of each satellite's precoder, padded with zeros to so many rows."""
        if len(precoders) == 1 and precoders[0]:  # spares a copy, as a dense precoder may fill the memory
            return self.made_for.shown(part(precoders[0])[None])
        stack = np.zeros((len(precoders), self.scene.waveform.subcarriers, rows, self.scene.users), complex)
        for index, each in enumerate(precoders):
            if each is not None:
                values = part(each)
                stack[index, :, : values.shape[1]] = values
        return stack


@dataclass(frozen=True, eq=False)
class Design(AnyDesign):
    """One satellite's precoder, and what a terminal must know to use it.

    `channel` is the one that it was made for. A file of format version 1 holds none. `solves` has each solver's
    `status` and `history`, by name. `max_spectral_efficiency` is the certificate, where the method has one, and `note`
    says what else its user should know.
    """

    factors: Precoder = field(repr=False)
    made_for: Channel = field(repr=False)
    knows_terminals: bool = field(default=True, repr=False, kw_only=True)  # if not, their places and gains are dummies

    @property
    def channel(self) -> Channel | None:
        return self.made_for if self.knows_terminals else None

    @property
    def localization_pilots(self) -> int:
        """How many of the first pilot symbols carry `localization_precoder()`: 0 unless the frame is split."""
        return self.factors.split_symbols

    def localization_precoder(self) -> np.ndarray:
        """The dense precoder of the first pilot symbols. It is `precoder()` unless the frame is split."""
        return Precoder(self.factors.basis, self.factors.pilot_parts()[0][0]).dense()

    def stored(self) -> StoredParts:
        return {"": self.factors}, {"rician_k": ("user", self.made_for.rician_k)}

    def exported(self) -> dict[str, Any]:
        factors, analog = self.factors, self.analog
        name, content = ("precoder", {}) if analog is None else ("digital", {"analog": analog})
        content[name] = chain_weights(factors, factors.digital)
        if factors.split_digital is not None:
            content[f"split_{name}"] = chain_weights(factors, factors.split_digital)
            content["split_symbols"] = np.array(factors.split_symbols)
        return content


@dataclass(frozen=True, eq=False)
class ConstellationDesign(AnyDesign):
    """What each of several satellites sends. `channel` holds the links that it was made for."""

    factors: Broadcast = field(repr=False)
    made_for: Links = field(repr=False)

    @property
    def channel(self) -> Links:
        return self.made_for

    @property
    def satellites(self) -> np.ndarray:
        """Their catalogue numbers."""
        return np.array(self.made_for.satellites)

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

    def ranging_precoder(self) -> np.ndarray:
        """The precoders of the ranging blocks, shaped as `precoder()`."""
        return self._stacked(self.factors.ranging, Precoder.dense, self.scene.array.antennas)

    def choices(self) -> dict[str, Any]:
        return {"satellites": self.satellites.tolist(), "ranging_symbols": self.ranging_symbols.tolist()}

    def stored(self) -> StoredParts:
        blocks = {"data": self.factors.data, "ranging": self.factors.ranging}
        precoders = {f".{name}.{index}": x for name, each in blocks.items() for index, x in enumerate(each) if x}
        arrays = {"satellite": ("satellite", self.satellites), "ranging_symbols": ("satellite", self.ranging_symbols)}
        return precoders, arrays | {"serving": ("user", self.serving)}

    def exported(self) -> dict[str, Any]:
        links, analog = self.made_for, self.analog
        check_size("the dense precoder", (*links.gain.shape, links.waveform.subcarriers, links.array.antennas))
        content = {
            name: np.array(getattr(self, name), int) for name in ("satellites", "serving", "ranging_symbols", "muting")
        }
        content |= {"precoder": self.precoder(), "ranging_precoder": self.ranging_precoder()}
        if analog is not None:
            content["analog"] = analog
            for name, precoders in (("digital", self.factors.data), ("ranging_digital", self.factors.ranging)):
                content[name] = self._stacked(precoders, lambda each: each.digital, analog.shape[2])
        return content
