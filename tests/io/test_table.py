import numpy as np
import pytest

from leoical.errors import InputError
from leoical.io.tables.table import read_table


def table(tmp_path, text, max_rows=10):
    return read_table(tmp_path / "t.csv", text, lambda cells: "range" in cells, max_rows)


@pytest.mark.parametrize(
    "text",
    [
        "t,range\n0.5,21251847.801\n1,1234\n2,\n",
        't,range\ns,m\n0.5,"21,251,847.801"\n1,"1,234"\n2,NaN\n',
        "Log\nt;range\n0,5;21.251.847,801\n1;1.234\n2;n/a\n",
        "t\trange\n0,5\t21 251 847,801\n1\t1234,000\n2\n",
        "t    range\n0.5  2.1251847801e7\n1    1234\n2\n",
    ],
)
def test_forms_of_one_column_of_numbers(tmp_path, text):
    np.testing.assert_allclose(table(tmp_path, text, 3).numbers(1), [21251847.801, 1234, np.nan], rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;range\n1;1.234\n", "line 2: range '1.234' is ambiguous"),
        ("t,range\n1,2\n\n1,1e999\n", "line 4: range '1e999' is not a number"),
        ("t,range\n" + "1,2\n" * 11, "line 12: .* limit of 10"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text).numbers(1)
