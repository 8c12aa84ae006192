"""NR's positioning reference signal, against TS 38.211."""

import numpy as np
import pytest

import leoical

# Identity, slot, symbol, and the first 64 bits of the Gold sequence, from an independent implementation.
SEQUENCES = [
    (0, 0, 0, 0x23DBD385F3039755),
    (1, 0, 5, 0x307FFF943DB8DEA3),
    (15, 3, 2, 0xC2583D7AA22A6959),
    (1023, 9, 13, 0x6AE173BA9FE355DB),
    (1024, 1, 0, 0xCD51672608C2C3BD),
    (3447, 7, 9, 0x9D29175E6D9766E9),
    (4095, 19, 11, 0xD2DF0A934D7218FC),
    (4095, 79, 13, 0x3D01C76AAEAE04B9),
]
SHIFTS = {2: [0, 1] * 6, 4: [0, 2, 1, 3] * 3, 6: [0, 3, 1, 4, 2, 5] * 2, 12: [0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11]}
PAIRS = [(1, 2), (2, 2), (4, 2), (6, 2), (12, 2), (1, 4), (4, 4), (12, 4), (1, 6), (6, 6), (12, 6), (1, 12), (12, 12)]
RESOURCE = dict(sequence_id=7, slot=3, first_symbol=2, symbols=4, comb=4, comb_offset=1, resource_blocks=24)  # noqa: C408


def sequence(identity, slot, symbol, length):
    """Clauses 5.2.1 and 7.4.1.7.2, a bit at a time."""
    low = identity % 1024
    c_init = (2**22 * (identity // 1024) + 2**10 * (14 * slot + symbol + 1) * (2 * low + 1) + low) % 2**31
    x1, x2 = [1] + [0] * 30, [c_init >> bit & 1 for bit in range(31)]
    for n in range(1600 + 2 * length):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    signs = 1 - 2 * ((np.array(x1) + x2) % 2)[1600 : 1600 + 2 * length]
    return (signs[::2] + 1j * signs[1::2]) / np.sqrt(2)


@pytest.mark.parametrize(("identity", "slot", "symbol", "bits"), SEQUENCES)
def test_known_sequences(identity, slot, symbol, bits):
    given = {"sequence_id": identity, "slot": slot, "first_symbol": symbol, "symbols": 1, "comb_offset": 0}
    values = leoical.prs(**RESOURCE | given)[symbol, ::4][:32]
    assert int("".join(str(int(part < 0)) for each in values for part in (each.real, each.imag)), 2) == bits


@pytest.mark.parametrize(("symbols", "comb"), PAIRS)
def test_every_allowed_comb_lies_where_the_standard_says(symbols, comb):
    blocks = 272 if symbols == 1 else 28
    for offset in (0, comb - 1):
        expected = np.zeros((14, 12 * blocks), complex)
        for place, shift in enumerate(SHIFTS[comb][:symbols]):
            expected[1 + place, (offset + shift) % comb :: comb] = sequence(3000, 17, 1 + place, 12 * blocks // comb)
        given = {"symbols": symbols, "comb": comb, "comb_offset": offset, "resource_blocks": blocks}
        np.testing.assert_allclose(leoical.prs(sequence_id=3000, slot=17, first_symbol=1, **given), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"symbols": 2}, "symbols = 2 with comb = 4. The nearest that it allows is 1 or 4"),
        ({"resource_blocks": 25}, "is 24 or 28"),
        ({"first_symbol": 11}, "with symbols = 4. The nearest that it allows is 10"),
        ({"comb": 3}, "is 2 or 4"),
        ({"comb_offset": 4}, "is 3"),
        ({"sequence_id": 4096}, "is 4095"),
        ({"slot": -1}, "is 0"),
        ({"slot": 1.5}, "slot must be a whole number"),
    ],
)
def test_what_nr_does_not_allow_is_refused(change, cause):
    with pytest.raises(leoical.InputError, match=cause):
        leoical.prs(**RESOURCE | change)
