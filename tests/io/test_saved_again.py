"""Each sample, as another program would save it, reads the same or is refused."""

import csv
import io
import itertools
import warnings
from pathlib import Path

import pytest

from leoical.errors import InputError
from leoical.sky.orbits import read_orbits
from leoical.sky.sites import read_sites

CASES = [path for path in sorted((Path(__file__).parent / "cases").glob("*/*")) if path.suffix != ".xlsx"]


def numbers(kind, path):
    with warnings.catch_warnings(action="ignore"):
        if kind == "sites":
            sites = read_sites(path)
            return [*sites.latitude_deg, *sites.longitude_deg, *sites.height_m]
        fields = ("jdsatepoch", "jdsatepochF", "no_kozai", "ecco", "inclo", "nodeo", "argpo", "mo", "bstar")
        return [getattr(each.elements, name) for each in read_orbits(path).satellites for name in fields]


def with_separator(text, separator):
    csv.writer(out := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_no_sample_is_misread(write, path):
    kind, text = path.parent.name, path.read_text("gbk" if "gbk" in path.name else "utf-8")
    right = numbers(kind, path)
    texts = [with_separator(text, each) for each in ",;\t|"] if path.suffix == ".csv" else [text]
    for each, encoding, end in itertools.product(texts, ("utf-8-sig", "utf-16", "gb18030"), ("\r\n", "\r")):
        assert numbers(kind, write(each.replace("\n", end).encode(encoding))) == right
    for cased in (text.upper(), text.lower()):
        try:
            assert numbers(kind, write(cased)) == right
        except InputError:
            assert path.suffix in (".xml", ".kml", ".geojson", ".json")  # where the letter case is part of the syntax
