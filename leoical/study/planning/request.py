"""A point reduced to what its method takes, so that points which differ only in other options are one design."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from leoical.design.methods import METHODS, method_of
from leoical.design.structures import NETWORKS, check_structure
from leoical.errors import InputError, at_key
from leoical.model.array import Array
from leoical.settings.keys import Role
from leoical.settings.schema import MethodOptions, Point, Scenario, about_key, keys_with
from leoical.settings.values import nearest
from leoical.study.config.calling import NEEDS_SEVERAL, takes_links
from leoical.study.config.methods import Signatures
from leoical.study.config.world import World, power_dbw_of

LOCALIZATION = "leoical.design.admm.localization:localization_only"


@dataclass(frozen=True)
class Request:
    method: str
    power_dbw: float
    options: dict[str, Any]
    unused: frozenset[str]  # keys that the point gives and the method does not take
    needs_localization: bool
    takes_rng: bool = False

    @property
    def entry(self) -> str:
        return method_of(self.method).entry

    @property
    def is_own(self) -> bool:
        return self.method not in METHODS

    @property
    def localization(self) -> dict[str, Any] | None:
        """The solve of the localization-only precoder, which designs that differ in other options share."""
        if not self.needs_localization:
            return None
        options = {name: self.options[name] for name in ("subbands", "localization_solver")}
        return {"entry": LOCALIZATION, "power_dbw": self.power_dbw, "options": options}

    def check_terminals(self, world: World) -> None:
        """A hybrid transmitter gives each terminal an RF chain, unless its method schedules them."""
        method, count, chains = method_of(self.method), int(world.drop.served.sum()), world.radio.rf_chains
        structure = None if self.is_own or method.schedules else self.options.get("structure", method.structure)
        if structure and NETWORKS[structure] and count > chains:
            others = [name for name, each in METHODS.items() if each.schedules]
            raise _fault(
                f"{count} terminals are more than rf_chains ({chains}), and {self.method} gives each its own. "
                f"Raise rf_chains, or use {', '.join([*others, 'a fully digital method'])} or one of your own",
                "scenario", "terminals",
            )  # fmt: skip

    def stream(self, seed: int, drop: int) -> dict[str, Any]:
        """The argument of the solve that gives a user's method its random numbers, if it asks for them."""
        return {"stream": (seed, drop)} if self.takes_rng else {}

    def without(self, name: str) -> str:
        """Why an unused key is unused."""
        return "fully_digital has no phase shifters" if name in self.options else f"{self.method} does not take it"

    def in_view(self, served: Sequence[bool]) -> "Request":
        """Return the request with each option by terminal cut to the terminals in view, which the channel holds."""
        options = dict(self.options)
        for name, values in self.options.items():
            if about_key(name).by_terminal and isinstance(values, tuple):
                if len(values) != len(served):
                    raise InputError(f"{name} has {len(values)} values for {len(served)} terminals")
                options[name] = list(compress(values, served))
        return replace(self, options=options)

    @property
    def settings(self) -> dict[str, Any]:
        return {"method": self.method, "power_dbw": self.power_dbw, "options": self.options}


def _fault(cause: str, *keys: str) -> InputError:
    error = InputError(cause)
    error.place = keys
    return error


def _own_options(point: Point, parameters: inspect.Signature, of_others: set[str]) -> dict[str, Any]:
    """A user's function gets `options`, and those of leoical's options that it names and the sweep gives.

    It is spared an option that it does not take and that another method of the sweep does.
    """
    named = [name for name in MethodOptions.model_fields if name in parameters.parameters]
    options = {name: getattr(point, name) for name in named if name in point.model_fields_set}
    for twice in options.keys() & (point.options or {}).keys():
        raise _fault(f"{twice} is given both as a key and under options", twice)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.parameters.values())
    spared = set() if takes_any else of_others - parameters.parameters.keys()
    options |= {name: value for name, value in (point.options or {}).items() if name not in spared}
    try:
        parameters.bind(None, None, **options | ({"rng": None} if "rng" in parameters.parameters else {}))
    except TypeError as error:
        unknown = [name for name in options if name not in parameters.parameters]
        near = [nearest(name, parameters.parameters) for name in unknown]
        hint = f". Did you mean {near[0]}?" if near and near[0] else ""
        cause = f"{point.method} cannot be called as function(channel, power_w, **options): {error}{hint}"
        raise _fault(cause, *(f"options.{name}" for name in unknown), "options") from None
    return options


def request_of(
    point: Point, scenario: Scenario, array: Array, signature_of: Signatures, beside: Iterable[str] = ()
) -> Request:
    """Refuses a point that its scenario rules out. `beside` are the methods of its sweep.

    The `place` of a refusal lists the keys of a sweep that can be at fault, the likeliest first.
    """
    parameters = signature_of(point.method)
    power_dbw = power_dbw_of(point, scenario)
    given = {name for name in MethodOptions.model_fields if point.given(name)}
    if point.age_s and scenario.orbit is None:
        raise _fault("age_s needs scenario.orbit: without one the satellite does not move", "age_s")
    if point.age_s and point.trials:
        raise _fault("trials cannot be combined with age_s: simulate the fixes in a sweep of their own", "trials")
    if takes_links(parameters) and not scenario.has_several:
        raise _fault(f"{point.method} {NEEDS_SEVERAL}", "method")
    scenario.check_block(point.ranging_symbols)
    on_each = scenario.has_several and not takes_links(parameters)
    shared = {"ranging_symbols": point.ranging_symbols or 0, "muting": point.muting is not False} if on_each else {}
    if point.method not in METHODS:
        of_others = {name for other in beside if other not in METHODS for name in signature_of(other).parameters}
        options = shared | _own_options(point, parameters, of_others)
        takes_rng = "rng" in parameters.parameters and "rng" not in options
        return Request(point.method, power_dbw, options, frozenset(given - options.keys()), False, takes_rng)

    options = {name: getattr(point, name) for name in MethodOptions.model_fields if name in parameters.parameters}
    options |= shared
    unused = given - options.keys() | ({"options"} if point.options else set())
    structure: Any = options.get("structure", METHODS[point.method].structure)
    if structure is not None:
        with at_key("structure", "scenario.rf_chains", "scenario.array", "scenario.array.file"):
            check_structure(structure, array, scenario.rf_chains)
        if NETWORKS[structure] is None:
            spared = [name for name in keys_with(Role.SHIFTERS) if options.get(name) is not None]
            options |= dict.fromkeys(spared)
            unused.update(spared)
    if "localization_pilots" in options and (point.localization_pilots or 1) >= scenario.pilot_symbols:
        cause = f"localization_pilots must leave at least one of the {scenario.pilot_symbols} pilot_symbols"
        raise _fault(cause, "localization_pilots", "scenario.pilot_symbols")
    return Request(
        point.method, power_dbw, options, frozenset(unused), "localization" in parameters.parameters and not on_each
    )
