import numpy as np
import pytest

import leoical
from leoical.cli import main
from leoical.io.antennas import read_layout, read_pattern
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study

SMALL = {"rf_chains": 2, "subcarriers": 4, "terminals": {"aod_deg": [[90, 90], [60, 90]]}}
LAYOUT = "x_m,y_m\n0,0\n0.075,0.01\n0,0.08\n0.1,0.1\n"
HFSS_LAYOUT = """Source Name   File Name   X        Y        Z
A[1,1]patch:1 element_1   0.0e+00  0.0e+00  0.0e+00
A[1,2]patch:1 element_2   7.5e-02  1.0e-02  0.0e+00
"""


def ffd(frequencies_hz=(2e9,)):
    """An element polarized along x, whose gain is 3·cos²(θ/2) at 2 GHz, with its phase centre far away."""
    theta, phi = np.radians(np.mgrid[0:181:10, 0:361:30])
    text = f"0 180 19\n0 360 13\nFrequencies {len(frequencies_hz)}\n"
    for frequency_hz in frequencies_hz:
        field = np.sqrt(180) * frequency_hz / 2e9 * np.cos(theta / 2) * np.exp(30j * np.sin(theta) * np.cos(phi))
        rows = np.stack([field * np.cos(phi), -field * np.sin(phi)], axis=-1).view(float).reshape(-1, 4)
        text += f"Frequency {frequency_hz:e}\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return text


def element_gain(path):
    plain = leoical.make_channel(array=(2, 2), satellite_gain_db=0, **SMALL)
    return leoical.make_channel(array=(2, 2), element_pattern=path, **SMALL).gain / plain.gain


@pytest.mark.parametrize(
    "text", [LAYOUT, "My array\nY (m);X (m);name\n0;0;a\n0,01;0,075;b\n", "x\ty\nm\tm\n0\t0\n0.075\t0.01", HFSS_LAYOUT]
)
def test_a_layout_is_read_as_people_save_it(write, text):
    assert read_layout(write(text))[1, :2].tolist() == [0.075, 0.01]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x_mm,y_mm\n0,0\n75,0\n", "line 1: 'x_mm' must be in m"),
        ("x,y\nft,ft\n0,0\n0.5,0\n", "line 1: 'x' must be in m"),
        ("x,y\n0,0\n0.5,0\n", "line 1: 'x' must be in m"),
        ("x_m,y_m\n0,0\n75,0\n", "500 wavelengths apart.* Check the units"),
        ("x_m,y_m\n0,0\n0.1,\n", "line 3: y_m is missing"),
        ("x_m,y_m\n0,0\n0.1,0\n0,0\n", "elements 1 and 3 lie at the same place"),
        ("0,0\n0.1,0\n", "expected the columns x_m, y_m"),
    ],
)
def test_a_bad_layout_is_refused(write, text, cause):
    with pytest.raises(leoical.InputError, match=f"input.txt.*{cause}"):
        leoical.make_channel(array={"file": write(text)}, **SMALL)


def test_an_ffd_file_gives_the_gain_at_the_carrier(write):
    gain = element_gain(write(ffd((1e9, 2e9, 3e9)), "patch.ffd"))
    assert gain == pytest.approx(3 * np.cos(np.radians([0, 15])) ** 2, rel=1e-5)


@pytest.mark.parametrize("header", ["theta_deg,gain_dbi", "Angle (°),Gain (dBi)", "Theta,Gain\ndeg,dBi"])
def test_a_table_gives_the_gain_between_its_angles(write, header):
    rows = "".join(f"{angle},{5 + 20 * np.log10(np.cos(np.radians(angle)))}\n" for angle in range(-80, 81, 4))
    gain = element_gain(write(f"{header}\n{rows}", "gain.csv"))
    assert gain == pytest.approx(10**0.5 * np.array([1, 0.75]), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.ffd", ffd((3.5e9,)), r"for a frequency of 3.5e\+09 Hz"),
        ("a.ffd", ffd().rsplit("\n", 2)[0], "line 250: the file ends here"),
        ("a.ffd", ffd() + "1 2 3 4\n", "line 252: there are more rows"),
        ("a.ffd", ffd().replace("0 360 13", "0 180 13"), "φ must go round 360 degrees"),
        ("a.ffd", "0 180 1e9\n0 360 1e9\n", "the header gives"),
        ("a.csv", "theta_rad,gain_dbi\n0,5\n1,2\n", "'theta_rad' must be in deg"),
        ("a.csv", "theta_deg,gain\n0,5\n60,2\n", "'gain' must be in dbi"),
        ("a.csv", "theta_deg,gain_dbi\n0,5\n60,2\n-60,0\n", "line 4: an earlier row has another gain"),
        ("a.csv", "theta_deg,gain_dbi\n0,5\n20,2\n", "it ends 20° from the boresight, and a terminal lies at 30.0°"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_pattern_is_refused(write, name, text, cause):
    with pytest.raises(leoical.InputError, match=cause):
        element_gain(write(text, name))


def test_the_hfss_samples_agree_with_each_other(root):
    if not (folder := root.parent / "shared/data/antennas").exists():
        pytest.skip("the outside reference data is not beside this checkout")
    one, each = (read_pattern(folder / name, 3.5e9) for name in ("hfss_patch_element.ffd", "hfss_patch_array.npz"))
    assert np.abs(one.field[0, :23, ::5]) == pytest.approx(np.abs(each.field[23, :, ::2]), rel=1e-4)
    keys = SMALL | {"carrier_hz": 3.5e9, "element_pattern": folder / "hfss_patch_array.npz"}
    own = leoical.make_channel(array={"file": keys["element_pattern"]}, **keys)
    keys["terminals"] = {"aod_deg": [[90, 90], [90, 60]]}  # the layout file has x and y swapped
    swapped = leoical.make_channel(array={"file": folder / "hfss_patch_array_layout.txt"}, **keys)
    assert swapped.steering == pytest.approx(own.steering, abs=1e-6) and swapped.gain == pytest.approx(own.gain)


@pytest.fixture
def study(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(LAYOUT, "hex.csv"), write(ffd(), "patch.ffd")
    scenario = "scenario: {array: [4, 4], element_spacing: 1.5, rf_chains: 2, subcarriers: 4, terminals: {count: 2}}\n"
    return lambda keys: write(f"{scenario}drops: 1\nsweeps:\n  s:\n    method: rzf\n    {keys}\n", "study.yaml")


@pytest.mark.parametrize("keys", ["scenario.array: [[4, 4], {file: hex.csv}]", "scenario.array.file: [hex.csv]"])
def test_check_describes_each_array(study, keys, capsys):
    assert main(["check", str(study(keys))]) == 0
    printed = capsys.readouterr()
    assert "Array of 4 antennas over" in printed.out
    assert ("aperture 0.9 × 0.9 m, half-power beam width 8.71° × 8.71°" in printed.out) == ("4, 4" in keys)
    assert ("grating lobe on the Earth" in printed.err) == ("4, 4" in keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("scenario.array: [{file: hex.csv}, {file: none.csv}]", "line 6.*there is no file"),
        ("scenario.array: [{path: hex.csv}]", "line 6.*unknown key 'path'"),
        ("scenario: {array.file: hex.csv, element_spacing: 1}", r"it is for \[Nx, Ny\]"),
        ("scenario: {element_pattern: patch.ffd, satellite_gain_db: 3}", "the pattern sets the gain"),
    ],
)
def test_a_study_names_the_line_of_a_bad_array(study, keys, cause):
    with pytest.raises(leoical.InputError, match=cause):
        plan_study(load_study(study(keys)))


@pytest.mark.parametrize(("name", "text"), [("hex.csv", LAYOUT + "0.2,0.2\n"), ("patch.ffd", ffd((2.01e9,)))], ids="ab")
def test_an_edited_file_outdates_the_designs(study, write, name, text):
    path = study("scenario: {array: {file: hex.csv}, element_pattern: patch.ffd}")
    (before,) = plan_study(load_study(path)).of_stage("design")
    write(text, name)
    (after,) = plan_study(load_study(path)).of_stage("design")
    assert before.name != after.name and str(path.parent) not in str(after.settings)
