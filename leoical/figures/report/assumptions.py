"""What a study's numbers assume, in words."""

from collections.abc import Callable, Sequence
from typing import Any

from leoical.dotted import flattened
from leoical.figures.maps.record import MapResults
from leoical.figures.shared.shape import Settings, Shape
from leoical.figures.shared.words import listed, name_of, phrase_of_values, value_text
from leoical.figures.sweep import Sweep, points_of, what_designs_use
from leoical.settings.keys import Role
from leoical.settings.schema import IMPAIRMENTS, Scenario, about_key, keys_with

Values = Callable[[str], list[Any]]  # from a key of the scenario to its values in one sweep, map or track
_MEASURES = {
    "apeb_m": "APEB is the root mean square of the terminals' position error bounds (PEB), in three dimensions. It is "
    "a Cramér–Rao bound: the least RMS error that an unbiased receiver can reach. Rates are Jensen's upper bound",
    "worst_horizontal_m": "An error is the worst terminal's Cramér–Rao bound on the ground",
    "worst_horizontal_95_m": "A worst 95% error is the radius on the ground that holds 95% of the worst terminal's "
    "fixes, for a receiver that reaches the Cramér–Rao bound. A limit on the ground is on the RMS error, which is less",
}


def _own_values(shape: Shape, key: str) -> list[Any]:
    """Return the values that a sweep, map or track gives a key, by itself or within a mapping."""
    given = [
        {name: value} for name in (*shape.fixed, *shape.axes) if key.startswith(name) for value in shape.values(name)
    ]
    return [flat[key] for each in given if key in (flat := each | flattened(each))]


def _told(values: Values, *keys: str) -> list[str]:
    return [phrase_of_values(f"scenario.{key}", values(key), joiner="or") for key in keys]


def _either(numbers: list[Any]) -> str:
    """Return numbers in rising order, as "1, 2 or 3". A list of satellites counts by its length."""
    amounts = {len(each) if isinstance(each, list | tuple) else each for each in numbers if each}
    return listed([f"{each:.4g}" if each < 1e4 else f"{each:.0f}" for each in sorted(amounts)], "or")


def _place(values: Values) -> str:
    if buildings := list(filter(None, values("indoor"))):
        return (
            "Terminals are "
            + "outdoors, or " * (None in values("indoor"))
            + f"inside {listed(buildings, 'or')} buildings"
        )
    if not (kinds := [each.replace("_", " ") for each in values("environment") if each]):
        return "Terminals are outdoors under an open sky, and nothing blocks a link"
    blocking = "but every link is clear" if all(values("line_of_sight")) else "where buildings can block a link"
    also = "under an open sky or " * (None in values("environment"))
    return f"Terminals are outdoors {also}in {listed(kinds, 'or')} surroundings, {blocking}"


def _satellites(values: Values) -> str:
    if files := list(filter(None, values("orbit.file"))):
        return f"The orbits are those of {listed(files)}"
    if not any(values("orbit.time_utc")):
        return f"There is one satellite, on no real orbit, at {_either(values('altitude_km'))} km"
    sizes, used = (_either(values(f"orbit.{key}")) for key in ("walker.satellites", "satellites"))
    return f"The constellation is made up, with {sizes} satellites, of which a terminal uses at most {used or 1}"


def _errors(values: Values) -> list[str]:
    keys = [key for key in keys_with(Role.ERROR) if any(values("orbit.satellites")) or not about_key(key).several]
    keys = [key.removeprefix("scenario.") for key in keys]
    zero = [key for key in keys if values(key) == [0] and key != "height_std_m"]
    given = [key for key in keys if key not in zero and values(key) != [None]]
    return [
        f"Taken as zero: {listed([name_of(f'scenario.{key}') for key in zero])}" * bool(zero),
        f"Errors, as standard deviations: {'; '.join(_told(values, *given))}" * bool(given),
        "A terminal does not know its height" * (values("height_std_m") == [None]),
    ]


def _payload(values: Values) -> str:
    keys = [key for key in IMPAIRMENTS if about_key(f"scenario.{key}").role is not Role.ERROR]
    flaws = [key for key in keys if values(key) != [Scenario.model_fields[key].default]]
    ideal = ["Amplifiers are ideal, and no modulation caps the rate"] * {"evm_percent", "max_rate"}.isdisjoint(flaws)
    return ". ".join(ideal + [f"The payload and channel have {'; '.join(_told(values, *flaws))}"] * bool(flaws))


def _radio(values: Values) -> str:
    presets = [each for key in ("satellite_preset", "terminal_preset") for each in values(key) if each]
    source = f"follows 3GPP's {listed(presets)}" if presets else "is an assumption, and not a measured one"
    widths = _either([n * each / 1e6 for n in values("subcarriers") for each in values("subcarrier_spacing_hz")])
    band = f"{widths} MHz at {_either([each / 1e9 for each in values('carrier_hz')])} GHz"
    arrays = listed([value_text("scenario.array", each) for each in values("array")], "or")
    return f"The radio {source}: {band}, with the array {arrays} and {_either(values('rf_chains'))} RF chains"


def _receiver(values: Values) -> str:
    return "A terminal is a 5G phone, which measures only the delay of PRS" * ("nr_phone" in values("receiver"))


def assumptions(
    study: dict[str, Any], sweeps: Sequence[Sweep], maps: Sequence[MapResults], base: Settings
) -> list[str]:
    """Return a paragraph for each subject. A sentence that holds for only some sweeps, maps or tracks names them.

    `base` holds every key's default.
    """
    shapes: list[Shape] = [*(each.shape for each in sweeps), *(each.shape for each in maps)]
    if not shapes:
        return []
    base = base | flattened(study["geometry"] | study["radio"] | study["scenario"], "scenario.")
    base |= {"scenario.array": study["radio"].get("array", base["scenario.array"])}

    def values_in(*some: Shape) -> Values:
        def values(key: str) -> list[Any]:
            key = f"scenario.{key}"
            found = [x for shape in some for x in _own_values(shape, key) or [base.get(key)]]
            return [x for index, x in enumerate(found) if x not in found[:index]]

        return values

    def by_part(tell: Callable[[Values], str]) -> list[str]:
        parts: dict[str, list[str]] = {}
        for shape in shapes:
            parts.setdefault(tell(values_in(shape)), []).append(shape.name)
        return [text + f" (in {listed(names)})" * (len(parts) > 1) for text, names in parts.items() if text]

    every, points = values_in(*shapes), [point for sweep in sweeps for point in points_of(sweep)]
    intervals = _either(values_in(*(each.shape for each in sweeps if each.shape.satellites))("fix_interval_ms"))
    measures = list(dict.fromkeys(_MEASURES[sweep.shape.main_results[1]] for sweep in sweeps))
    measures += ["Shares and percentiles are predicted for a receiver that reaches the Cramér–Rao bound"] * bool(maps)
    if sweeps and study["drops"] > 1:
        measures.append(f"Numbers are means over {study['drops']} drops, which are random placements of the terminals")
    paragraphs = [
        [*by_part(_place), *by_part(_receiver)],
        _errors(every),
        measures,
        [_satellites(every), f"Throughput pays for one fix every {intervals} ms" * bool(intervals)],
        [_radio(every), *(each for each in what_designs_use(points) if each.startswith("RF")), _payload(every)],
    ]
    return [" ".join(f"{text}." for text in each if text) for each in paragraphs]
