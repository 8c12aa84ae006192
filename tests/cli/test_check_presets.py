"""An aperture of area A has a gain of at most 4πA/λ², so 30 dBi takes 1000/π cells of half a wavelength."""

import pytest

from leoical.cli import main


@pytest.mark.parametrize(
    ("study", "warned"),
    [
        ("scenario: {satellite_preset: set1_leo600, array: [16, 16]}", True),
        ("scenario: {satellite_preset: set1_leo600, array: [18, 18]}", False),
        ("scenario: {satellite_preset: set1_leo600}\nsweeps: {a: {scenario.array: [[8, 8], [24, 24]]}}", True),
        ("scenario: {array: [8, 8]}", False),
    ],
)  # fmt: skip
def test_check_warns_of_a_gain_that_the_array_cannot_have(tmp_path, monkeypatch, capfd, study, warned):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(study)
    assert main(["check", "s.yaml"]) == 0
    assert capfd.readouterr().err.count("It takes 319 antennas, such as array: [18, 18]") == warned


@pytest.mark.parametrize(
    ("study", "said"),
    [
        ("scenario: {}", "clock_std_ns is 0, which gives every terminal a perfect clock"),
        ("sweeps: {a: {method: rzf, scenario.clock_std_ns: [0, 10]}}", "clock_std_ns is 0 at some points"),
        ("sweeps: {a: {method: rzf, scenario.clock_std_ns: 10}}", None),
    ],
)
def test_check_says_when_one_satellite_has_a_perfect_clock(tmp_path, capfd, study, said):
    (tmp_path / "s.yaml").write_text(study)
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    told = capfd.readouterr().err
    assert said in told if said else "perfect" not in told
    assert "oscillator" not in told


@pytest.mark.parametrize("several", [False, True])
def test_check_calls_other_satellites_left_out_only_where_they_are(tmp_path, capfd, several):
    walker = "{inclination_deg: 53, satellites: 1584, planes: 72, altitude_km: 550}"
    (tmp_path / "s.yaml").write_text(
        "scenario:\n  terminal_preset: handheld\n  terminals: {around: {latitude_deg: 31, longitude_deg: -99}}\n"
        f"  orbit: {{walker: {walker}, time_utc: 2025-01-01T00:00Z{', satellites: 3' * several}}}"
    )
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    assert ("other satellites" in capfd.readouterr().out) != several
