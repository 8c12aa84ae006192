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
