"""NR's positioning reference signal (PRS), as in 3GPP TS 38.211, clause 7.4.1.7, with the normal cyclic prefix."""

from collections.abc import Sequence
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

from leoical.errors import InputError
from leoical.model.waveform import Waveform

SLOT_SYMBOLS, RESOURCE_BLOCK, SEQUENCES = 14, 12, 4096
LONGEST_RESOURCE = 12  # symbols
SPACINGS_HZ = (15e3, 30e3, 60e3, 120e3)
WIDTHS = range(24, 273, 4)  # of a resource, in resource blocks
CARRIER_SUBCARRIERS = range(WIDTHS[0] * RESOURCE_BLOCK, 275 * RESOURCE_BLOCK + 1, RESOURCE_BLOCK)
REPETITIONS = (2, 4, 6, 8, 16, 32)
# By comb: the symbols that a resource may have, and the shift k′ of the comb on each symbol in turn.
RESOURCE_SYMBOLS = {2: (1, 2, 4, 6, 12), 4: (1, 4, 12), 6: (1, 6, 12), 12: (1, 12)}
_SHIFTS = {2: (0, 1), 4: (0, 2, 1, 3), 6: (0, 3, 1, 4, 2, 5), 12: (0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11)}
_SKIPPED_BITS = 1600


def check_allowed(name: str, value: float, allowed: Sequence[float], condition: str = "") -> None:
    """Raises an `InputError` that names the nearest values that NR allows."""
    if value not in allowed:
        nearest = [x for x in allowed if x < value][-1:] + [x for x in allowed if x > value][:1]
        advice = " or ".join(f"{each:g}" for each in nearest)
        raise InputError(f"NR does not allow {name} = {value:g}{condition}. The nearest that it allows is {advice}")


def prs_lengths(comb: int) -> tuple[int, ...]:
    """Return the symbols that a ranging block may have: none, one resource, or the longest one in several slots."""
    return (0, *RESOURCE_SYMBOLS[comb], *(LONGEST_RESOURCE * each for each in REPETITIONS))


def check_block(ranging_symbols: int, comb: int) -> None:
    check_allowed("ranging_symbols", ranging_symbols, prs_lengths(comb), f" with prs_comb = {comb}")


def prs_subcarriers(waveform: Waveform) -> int:
    """Return the width of the widest resource that fits in the band. It starts at the band's lower edge."""
    return RESOURCE_BLOCK * max(each for each in WIDTHS if RESOURCE_BLOCK * each <= waveform.subcarriers)


def prs_share(waveform: Waveform) -> float:
    """Return the share of the band that the resource covers."""
    return prs_subcarriers(waveform) / waveform.subcarriers


def span_symbols(ranging_symbols: Any) -> Any:
    """Return how long a block lasts, with the symbols between the slots of a repeated resource."""
    return ranging_symbols + (SLOT_SYMBOLS - LONGEST_RESOURCE) * (
        np.maximum(ranging_symbols - 1, 0) // LONGEST_RESOURCE
    )


@cache
def _registers() -> tuple[np.ndarray, np.ndarray]:
    """Return the bits of x1, and for each bit of x2 the mask of those bits of c_init whose sum it is (clause 5.2.1)."""
    first, second = [1] + [0] * 30, [1 << bit for bit in range(31)]
    for at in range(_SKIPPED_BITS + WIDTHS[-1] * RESOURCE_BLOCK - 31):
        first.append(first[at + 3] ^ first[at])
        second.append(second[at + 3] ^ second[at + 2] ^ second[at + 1] ^ second[at])
    return np.array(first[_SKIPPED_BITS:], np.uint8), np.array(second[_SKIPPED_BITS:])


def prs(
    *, sequence_id: int, slot: int, first_symbol: int, symbols: int, comb: int, comb_offset: int, resource_blocks: int
) -> np.ndarray:
    """Return one slot with one PRS resource of TS 38.211, (14, 12 × `resource_blocks`). Other elements are 0.

    `slot` counts within the radio frame, `first_symbol` within the slot, and subcarriers from the lowest, which is
    point A. Each element of the resource has the modulus 1. A value that NR does not allow raises an `InputError`.
    """

    def checked(name: str, value: Any, allowed: Sequence[int], condition: str = "") -> int:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{name} must be a whole number, not {value!r}")
        check_allowed(name, int(value), allowed, condition)
        return int(value)

    high, low = divmod(checked("sequence_id", sequence_id, range(SEQUENCES)), 1024)
    slot, comb = checked("slot", slot, range(80)), checked("comb", comb, list(_SHIFTS))
    symbols = checked("symbols", symbols, RESOURCE_SYMBOLS[comb], f" with comb = {comb}")
    first = checked("first_symbol", first_symbol, range(SLOT_SYMBOLS - symbols + 1), f" with symbols = {symbols}")
    offset = checked("comb_offset", comb_offset, range(comb), f" with comb = {comb}")
    width = RESOURCE_BLOCK * checked("resource_blocks", resource_blocks, WIDTHS)

    symbol = first + np.arange(symbols)[:, None]
    c_init = (2**22 * high + 2**10 * (SLOT_SYMBOLS * slot + symbol + 1) * (2 * low + 1) + low) % 2**31
    x1, masks = (each[: 2 * width // comb] for each in _registers())
    signs = 1 - 2.0 * (x1 ^ np.bitwise_count(masks & c_init) & 1)
    subcarrier = np.arange(0, width, comb) + (offset + np.resize(_SHIFTS[comb], symbol.shape)) % comb
    grid = np.zeros((SLOT_SYMBOLS, width), complex)
    grid[symbol, subcarrier] = (signs[:, ::2] + 1j * signs[:, 1::2]) / np.sqrt(2)
    return grid
