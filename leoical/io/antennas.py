"""Users' files of an array's layout and of its elements' patterns. docs/reference/input_files.md describes them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leoical.errors import InputError
from leoical.io.arrays import opened_arrays
from leoical.io.tables.table import Table, read_table, words
from leoical.io.text import at_line, excerpt, read_content, read_text

MAX_ANTENNAS = 16_384
MAX_FIELD_ENTRIES = 40_000_000  # elements × directions
MAX_MEGABYTES = 20
MAX_FFD_MEGABYTES = 500
CARRIER_WITHIN = 0.02
_GAIN_PER_V2 = 1 / 60  # of the far field times the distance, for 1 W in
_ARRAY_FILES = (".npz", ".mat")
_METRES = ("m", "metres", "meters", "metre", "meter")
_DEGREES = ("deg", "degree", "degrees")
_ANGLES = ("theta", "angle", "θ")


@dataclass(frozen=True, eq=False)
class FarField:
    """The co-polar `field`, (element, θ, φ), in HFSS's sign, and scaled so that its squared size is the gain.

    `position_m` is where the file says that the elements lie, if it does.
    """

    field: np.ndarray
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    position_m: np.ndarray | None = None


def _column(table: Table, names: tuple[str, ...], units: tuple[str, ...], bare: bool = False) -> np.ndarray | None:
    """The numbers under a heading of one of these names, which must be in one of these units unless it is `bare`."""
    found = [column for column, heading in enumerate(table.header) if set(words(heading)) & set(names)]
    if len(found) > 1:
        raise table.fault(f"{' and '.join(excerpt(table.header[each]) for each in found)} could each be {names[0]}")
    if not found:
        return None
    heading = table.header[found[0]]
    said = words(f"{heading} {table.unit(found[0])}".replace("°", " deg").replace("dB", "db"))
    said = said[1 + next(index for index, word in enumerate(said) if word in names) :]
    if said[-1] not in units if said else not bare:
        raise table.fault(f"{excerpt(heading)} must be in {units[0]} and say so, as {names[0]}_{units[0]} does")
    table.refuse(np.isnan(values := table.numbers(found[0])), f"{heading} is missing")
    return values


def _table(path: Path, needed: tuple[tuple[str, ...], ...], wanted: str, max_rows: int) -> Table:
    def is_header(header: list[str]) -> bool:
        found = [{index for index, cell in enumerate(header) if set(words(cell)) & set(names)} for names in needed]
        return all(found) and found[0] != found[1] and not any(re.search(r"[,;\t]| {2}", cell) for cell in header)

    table = read_table(path, read_content(path, MAX_MEGABYTES), is_header, max_rows)
    if not table.rows:
        raise table.fault(f"expected the columns {wanted}, and rows under them. The headings are {table.header[:20]}")
    return table


def _arrays(path: Path, names: tuple[str, ...], optional: str = "") -> dict[str, np.ndarray]:
    with opened_arrays(path) as variables:
        found = {}
        for name in (*names, *([optional] if optional in variables else [])):
            if name not in variables:
                raise InputError(f"it has no {name}. It needs {', '.join(names)}, and holds {', '.join(variables)}")
            if np.prod(variables[name].shape, dtype=float) > MAX_FIELD_ENTRIES:
                raise InputError(f"{name} is past the limit of {MAX_FIELD_ENTRIES:,} numbers. Use coarser angles")
            values = found[name] = variables[name].read()
            if values.dtype.kind not in ("iufc" if name.startswith("e_") else "iuf") or not np.isfinite(values).all():
                raise InputError(f"{name} must hold finite numbers")
        return found


def read_layout(path: Path) -> np.ndarray:
    """Return the elements' positions in metres, (antenna, 2 or 3)."""
    if path.suffix.lower() in _ARRAY_FILES:
        return _arrays(path, ("position_m",))["position_m"]
    table = _table(path, (("x",), ("y",)), "x_m, y_m and optionally z_m", MAX_ANTENNAS)
    from_hfss = "source" in words(table.header[0])  # it writes metres under X, Y and Z
    columns = (_column(table, (axis,), _METRES, bare=from_hfss) for axis in "xyz")
    return np.column_stack([each for each in columns if each is not None])


def _gain_table(path: Path) -> FarField:
    from scipy.interpolate import PchipInterpolator  # it cannot overshoot where the gain falls steeply

    table = _table(path, (_ANGLES, ("gain",)), "theta_deg and gain_dbi", 100_000)
    angle_deg, gain_dbi = _column(table, _ANGLES, _DEGREES), _column(table, ("gain",), ("dbi", "db"))
    assert angle_deg is not None
    assert gain_dbi is not None
    theta_deg, first, which = np.unique(np.abs(angle_deg), return_index=True, return_inverse=True)
    cause = "an earlier row has another gain at this angle from the boresight. Give one for each, or an .ffd file"
    table.refuse(np.abs(gain_dbi - gain_dbi[first][which]) > 0.1, cause)
    _check_theta(path, theta_deg, 2)
    curve = PchipInterpolator(np.r_[-theta_deg[:0:-1], theta_deg], np.r_[gain_dbi[first][:0:-1], gain_dbi[first]])
    fine_deg = np.linspace(0, theta_deg[-1], 1801)
    return FarField(10 ** (np.clip(curve(fine_deg), -200, 200) / 20)[None, :, None], fine_deg, np.zeros(1))


def _check_theta(path: Path, theta_deg: np.ndarray, least: int) -> None:
    if len(theta_deg) < least or theta_deg[0] != 0 or theta_deg[-1] > 180 or np.any(np.diff(theta_deg) <= 0):
        raise InputError(f"{path}: θ must rise from 0 at the boresight to at most 180°, over at least {least} angles")
    if theta_deg[-1] < 3.2:
        raise InputError(f"{path}: θ ends at {theta_deg[-1]:.3g}, so it seems to be in radians. Give it in degrees")


def _check_carrier(path: Path, frequency_hz: np.ndarray, carrier_hz: float) -> int:
    """Return the index of the file's frequency that serves for the carrier."""
    nearest = int(np.abs(frequency_hz - carrier_hz).argmin())
    if abs(frequency_hz[nearest] / carrier_hz - 1) > CARRIER_WITHIN:
        raise InputError(
            f"{path}: the pattern is for a frequency of {frequency_hz[nearest]:g} Hz, and carrier_hz is "
            f"{carrier_hz:g}. They must agree within {CARRIER_WITHIN:.0%}"
        )
    return nearest


def _copolar(
    path: Path, e_theta: np.ndarray, e_phi: np.ndarray, theta_deg: np.ndarray, phi_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the stronger of Ludwig's third components at the boresight, with its angles."""
    _check_theta(path, theta_deg, 4)
    count = len(phi_deg) - int(abs(phi_deg[-1] - phi_deg[0] - 360) < 1e-3)
    if count < 4 or not np.allclose(np.diff(phi_deg), 360 / count, 1e-3):
        span = f"it has {len(phi_deg)} from {phi_deg[0]:g} to {phi_deg[-1]:g}"
        raise InputError(f"{path}: to cover all directions, φ must go round 360 degrees in even steps, but {span}")
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    pairs = (cos, -sin), (sin, cos)
    a, b = max(pairs, key=lambda pair: np.linalg.norm(e_theta[:, 0] * pair[0] + e_phi[:, 0] * pair[1]))
    return (e_theta * a + e_phi * b)[..., :count] * np.sqrt(_GAIN_PER_V2), theta_deg, phi_deg[:count]


def _ffd(path: Path, carrier_hz: float) -> FarField:
    lines = [each for each in enumerate(read_text(path, MAX_FFD_MEGABYTES).split("\n"), start=1) if each[1].strip()]

    def numbers(index: int, count: int, what: str, word: str = "") -> list[float]:
        if index >= len(lines):
            raise at_line(path, lines[-1][0], f"the file ends here, where {what} should follow")
        try:
            values = [float(each) for each in lines[index][1].lower().strip().removeprefix(word).split()]
        except ValueError:
            values = []
        if len(values) != count or not np.isfinite(values).all():
            raise at_line(path, lines[index][0], f"expected {what}, not {excerpt(lines[index][1])}")
        return values

    theta, phi = (numbers(index, 3, f"the start, stop and count of {name}") for index, name in enumerate("θφ"))
    size, first = int(theta[2]) * int(phi[2]), 2
    if min(theta[2], phi[2]) < 1 or size > len(lines):
        raise at_line(path, lines[0][0], f"the header gives {size:,} directions, and the file has {len(lines):,} lines")
    end = first + size
    if lines[first:] and lines[first][1].strip().lower().startswith("frequenc"):  # else it holds at any frequency
        end = 3 + max(1, int(numbers(2, 1, "`Frequencies N`", "frequencies")[0])) * (size + 1)
        frequency_hz = [numbers(each, 1, "`Frequency F`", "frequency")[0] for each in range(3, end, size + 1)]
        first = 4 + (size + 1) * _check_carrier(path, np.array(frequency_hz), carrier_hz)
    if len(lines) > end:
        raise at_line(path, lines[end][0], f"there are more rows than the header's {size:,} directions")
    rows = np.array([numbers(each, 4, "a row of Re Eθ, Im Eθ, Re Eφ, Im Eφ") for each in range(first, first + size)])
    e_theta, e_phi = rows.view(complex).T.reshape(2, 1, int(theta[2]), -1)
    return FarField(*_copolar(path, e_theta, e_phi, *(np.linspace(a, b, int(count)) for a, b, count in (theta, phi))))


def _field_arrays(path: Path, carrier_hz: float) -> FarField:
    found = _arrays(path, ("e_theta", "e_phi", "theta_deg", "phi_deg", "frequency_hz"), "position_m")
    theta_deg, phi_deg, frequency_hz = (1.0 * found[name].ravel() for name in ("theta_deg", "phi_deg", "frequency_hz"))
    e_theta, e_phi, grid = found["e_theta"], found["e_phi"], (len(theta_deg), len(phi_deg))
    if e_theta.shape != e_phi.shape or e_theta.shape[1:] != grid or not e_theta.size or len(frequency_hz) != 1:
        cause = f"e_theta and e_phi must be (element, θ, φ), at one frequency_hz. θ and φ have the lengths {grid}"
        raise InputError(f"{path}: {cause}, and the fields the shapes {e_theta.shape} and {e_phi.shape}")
    _check_carrier(path, frequency_hz, carrier_hz)
    return FarField(*_copolar(path, e_theta, e_phi, theta_deg, phi_deg), found.get("position_m"))


def read_pattern(path: Path, carrier_hz: float) -> FarField:
    """From HFSS's .ffd, from arrays of fields by element, or from a table of gain against angle."""
    if path.suffix.lower() == ".ffd":
        found = _ffd(path, carrier_hz)
    else:
        found = _field_arrays(path, carrier_hz) if path.suffix.lower() in _ARRAY_FILES else _gain_table(path)
    if not -20 <= (peak_dbi := 20 * np.log10(np.abs(found.field).max() + 1e-20)) <= 40:
        raise InputError(
            f"{path}: an element's peak gain is {peak_dbi:.1f} dBi, outside -20 to 40, so check the units. A gain is "
            "in dBi, and a field in volts for 1 W into its element"
        )
    return found
