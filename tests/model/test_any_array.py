"""Any layout and pattern, against the model's formula, finite differences and the rectangle."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leoical
from leoical.coverage.terminal import Sky
from leoical.design.methods import METHODS
from leoical.model.array import Pattern, Rectangle
from leoical.model.array.beam import grating_lobes, half_power_width_deg
from leoical.model.array.layout import FreeLayout
from leoical.receiver.trials import run_trials

WAVELENGTH_M = 0.15
SMALL = {"rf_chains": 4, "subcarriers": 8, "terminals": {"aod_deg": [[90, 90], [66, 108]]}}
ORBIT = {
    "orbit": {
        "walker": {"inclination_deg": 53, "satellites": 1584, "planes": 72, "altitude_km": 550},
        "time_utc": "2026-01-01T00:00:00Z",
        "satellites": 3,
    },
    "terminals": {"count": 2, "around": {"latitude_deg": 45, "longitude_deg": 10}},
}
TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
RING_M = 0.2 * np.c_[np.cos(TURNS), np.sin(TURNS), 0 * TURNS]
RANDOM_M = np.random.default_rng(0).normal(size=(16, 3)) @ [[0.2, 0.1, 0], [0, 0.1, 0], [0, 0, 0.03]] + 0.3
SKEW = np.random.default_rng(1).normal(size=(4, 16, 2)).view(complex)[..., 0]


def fields(u):
    """Each element's pattern toward directions (..., 3), in our sign."""
    x, y, z = np.moveaxis(u[..., None], -2, 0)
    return (1 + z) * np.exp(0.1 * SKEW[0] + 0.4 * (SKEW[1] * x + SKEW[2] * y + SKEW[3] * x * y * y))


def unit_vectors(theta_deg, phi_deg):
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def write_patterns(path, **changes):
    """As HFSS would give them: polarized along y, in its sign, and with a steep ramp that all elements share."""
    theta_deg, phi_deg = np.arange(0, 91, 3), np.arange(-180, 181, 10)
    u, phi = unit_vectors(theta_deg, phi_deg), np.radians(phi_deg)
    field = np.sqrt(60) * np.moveaxis(fields(u), -1, 0).conj() * np.exp(1j * u @ [45, -20, 8])
    content = {"e_theta": field * np.sin(phi), "e_phi": field * np.cos(phi), "frequency_hz": 2e9}
    np.savez(path, **content | {"theta_deg": theta_deg, "phi_deg": phi_deg} | changes)
    return path


@pytest.fixture(scope="module")
def patterns(tmp_path_factory):
    return write_patterns(tmp_path_factory.mktemp("antennas") / "patterns.npz", position_m=RING_M)


@pytest.fixture(scope="module")
def channel(patterns):
    return leoical.make_channel(array=RING_M, element_pattern=patterns, **SMALL)


def random_precoder(channel):
    shape = (channel.waveform.subcarriers, channel.array.antennas, channel.users, 2)
    return np.random.default_rng(2).normal(size=shape).view(complex)[..., 0]


def finite_difference_peb_m(channel, precoder, user, element_m, pattern):
    """From the model's formula alone. The terminal is at rest, and its complex gain is unknown."""
    waveform, place_m = channel.waveform, channel.position_m[user]

    def heard(offset_m):
        distance_m = np.linalg.norm(place_m + offset_m)
        u, frequency_hz = (place_m + offset_m) / distance_m, waveform.frequency_hz[:, None]
        cycles = (2e9 + frequency_hz) * (element_m @ u) + frequency_hz * (distance_m - channel.range_m[user])
        response = pattern(u) * np.exp(-2j * np.pi * cycles / 3e8)
        return np.einsum("na,nal->nl", response, precoder) / np.linalg.norm(response[0])

    mean = heard(0)
    slopes = np.array([*((heard(step) - heard(-step)) / 0.2 for step in 0.1 * np.eye(3)), mean, 1j * mean])
    noise_w = channel.noise_w + channel.scatter_gain[user] * np.sum(np.abs(mean) ** 2, axis=1, keepdims=True)
    root = (slopes * np.sqrt(2 * waveform.pilot_symbols * channel.los_gain[user] / noise_w)).reshape(5, -1)
    return np.linalg.norm(np.linalg.pinv(root.view(float))[:, :3])


@pytest.mark.parametrize("case", ["ring", "random", "patterns"])
def test_the_position_bound_is_that_of_a_fisher_matrix_by_finite_differences(case, channel):
    element_m, pattern = RANDOM_M if case == "random" else RING_M, fields if case == "patterns" else lambda _: 1
    channel = channel if case == "patterns" else leoical.make_channel(array=element_m, **SMALL)
    precoder = random_precoder(channel)
    expected = [finite_difference_peb_m(channel, precoder, user, element_m, pattern) for user in range(2)]
    assert leoical.score(channel, precoder).peb_m == pytest.approx(expected, rel=1e-4)


def test_the_gain_has_the_sum_of_the_elements_gains(channel):
    plain = leoical.make_channel(array=RING_M, satellite_gain_db=0, **SMALL)
    there_m = channel.position_m + np.array([5e4, -3e4, 0])
    for found, ideal in ((channel, plain), (channel.at(there_m), plain.at(there_m))):
        expected = np.mean(np.abs(fields(ideal.direction)) ** 2, axis=1)
        assert found.gain / ideal.gain == pytest.approx(expected, rel=1e-4)


@settings(max_examples=20)
@given(st.sampled_from([0, 1e-9, 1e-3, 0.5, 37.3]), st.sampled_from([-180, -1e-7, 0, 1e-7, 90, 179.9999, 213]))
def test_patterns_are_smooth_through_the_pole_and_round_the_circle(channel, theta_deg, phi_deg):
    array, u = channel.array, unit_vectors([theta_deg], [phi_deg])[0]
    rows = array.rows(u, np.ones(1))[0, 0]

    def response(step):
        x, y = u[0, :2] + step
        moved = array.rows(np.array([[x, y, np.sqrt(1 - x * x - y * y)]]), np.ones(1))[0, 0, 0]
        return moved / np.vdot(rows[0], moved)

    for row, slope, step in zip(rows[1:], array.slope, 1e-5 * np.eye(2), strict=True):
        across = row - rows[0] * np.vdot(rows[0], row)
        assert (response(step) - response(-step)) / 2e-5 == pytest.approx(slope * across, abs=1e-5)


def test_a_rectangle_in_a_file_has_the_rectangles_scores_in_any_order(write):
    rectangle = leoical.make_channel(array=(4, 3), element_spacing=0.7, **SMALL)
    precoder, place_m = random_precoder(rectangle), 0.7 * WAVELENGTH_M * np.indices((4, 3)).reshape(2, -1).T
    expected = leoical.score(rectangle, precoder)
    for order, kind in ((np.arange(12), Rectangle), (np.random.default_rng(0).permutation(12), FreeLayout)):
        path = write("x_m,y_m\n" + "".join(f"{x},{y}\n" for x, y in place_m[order]), f"{kind.__name__}.csv")
        channel = leoical.make_channel(array={"file": path}, **SMALL)
        score = leoical.score(channel, precoder[:, order])
        assert type(channel.array) is kind
        assert channel.steering == pytest.approx(rectangle.steering[..., order], abs=1e-12)
        assert np.r_[score.rate, score.peb_m] == pytest.approx(np.r_[expected.rate, expected.peb_m], rel=1e-9)


def test_inner_products_equal_the_dense_ones(channel):
    stretch, other = np.array([0.9, 1.1]), channel.direction[::-1]
    for array in (channel.array, Rectangle(4, 4, 0.7, pattern=channel.array.pattern), Rectangle(5, 1, 0.7)):
        rows = array.rows(channel.direction, stretch)
        dense = np.einsum("nkat,njbt->nkabj", rows, array.rows(other, stretch).conj())
        assert array.overlaps(channel.direction, other, stretch) == pytest.approx(dense)
        assert array.gram(channel.direction, stretch) == pytest.approx(rows @ rows.conj().swapaxes(2, 3))
        grid, heard = array.scan(channel.direction)
        assert heard(rows[0, 0].T) == pytest.approx(array.steering(grid, np.ones(1))[0] @ rows[0, 0].T)


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"joint", "coordinated"}))
def test_a_method_scores_as_its_dense_precoder_and_under_the_certificate(channel, method):
    options = {"max_apeb_m": 3000} if method in ("direct", "rzf_localization") else {}
    design = leoical.solve(channel, 400, method, **options)
    score, dense = leoical.score(channel, design), leoical.score(channel, design.precoder())
    assert score.rate == pytest.approx(dense.rate, rel=1e-6)
    if not design.localization_pilots:
        assert score.apeb_m == pytest.approx(dense.apeb_m, rel=1e-5)
        certificate = leoical.bound(channel, 400, max_apeb_m=min(1.0001 * score.apeb_m, 1e7))
        assert certificate.min_apeb_m <= score.apeb_m
        assert score.spectral_efficiency <= certificate.max_spectral_efficiency


def test_only_a_rectangle_can_be_tiled(channel):
    with pytest.raises(leoical.InputError, match="tiled needs a rectangle"):
        leoical.solve(channel, 400, "admm", structure="tiled")


def test_the_certificate_keeps_the_tilts_of_a_skewed_layout():
    channel = leoical.make_channel(array=RANDOM_M, element_phase_std_deg=5, **SMALL)
    least_m = leoical.bound(channel, 1e6).min_apeb_m
    design = leoical.solve(channel, 1e6, "direct", structure="fully_digital", max_apeb_m=1.1 * least_m)
    assert least_m <= leoical.score(channel, design).apeb_m <= 1.1 * least_m


def test_element_errors_spill_power_by_each_elements_gain(channel):
    flawed = replace(channel, payload=replace(channel.payload, element_phase_std_deg=10))
    precoder, rows = random_precoder(channel), channel.steering
    heard_w = np.abs(rows @ precoder) ** 2 * channel.gain[:, None]
    spilt_w = flawed.payload.element_variance * channel.gain * np.sum(np.abs(rows) ** 2 @ np.abs(precoder) ** 2, -1)
    wanted_w = np.einsum("nkk->nk", heard_w)
    expected = np.log2(1 + wanted_w / (heard_w.sum(-1) - wanted_w + spilt_w + channel.noise_w)).mean(axis=0)
    assert leoical.score(flawed, precoder).rate == pytest.approx(expected)
    step = 1e-5 * precoder[::-1]
    up, down = (leoical.score(flawed, precoder + sign * step).spectral_efficiency for sign in (1, -1))
    assert np.vdot(leoical.gradients(flawed, precoder).spectral_efficiency, 2 * step).real == pytest.approx(up - down)


def test_the_receiver_reaches_the_bound_with_a_design_for_equal_elements(patterns):
    keys = SMALL | {"array": RING_M, "element_pattern": patterns, "subcarriers": 32, "rician_k_db": 30}
    channel, assumed = leoical.make_channel(**keys), leoical.make_channel(**keys, equal_elements=True)
    design = leoical.solve(assumed, 400, "sum_difference")
    score = leoical.score(channel, design)
    assert score.peb_m == pytest.approx(leoical.score(channel, design.precoder()).peb_m)
    trials = run_trials(channel, design, 40, np.random.default_rng(0))
    assert not trials.failed and trials.rmse_m == pytest.approx(score.apeb_m, rel=0.2)


def test_a_stored_design_keeps_its_array(channel, tmp_path):
    design = leoical.solve(channel, 400, "sum_difference")
    design.save(tmp_path / "design.nc")
    loaded = leoical.load_design(tmp_path / "design.nc")
    assert loaded.channel.array == channel.array and np.array_equal(loaded.precoder(), design.precoder())
    with pytest.raises(leoical.InputError, match="the design is for 16 antennas over"):
        leoical.score(leoical.make_channel(array=RANDOM_M, **SMALL), loaded)


def test_several_satellites_stay_above_their_floor(patterns, tmp_path):
    links = leoical.make_channel(**SMALL | ORBIT, array=RING_M, element_pattern=patterns)
    leoical.solve(links, 400, "joint", max_horizontal_m=2000).save(tmp_path / "design.nc")
    score = leoical.score(links, leoical.load_design(tmp_path / "design.nc"))
    assert np.all(score.horizontal_floor_m <= score.horizontal_m) and score.worst_horizontal_m <= 2000


def test_a_map_sees_a_terminal_in_the_same_array_frame_as_a_study():
    links = leoical.make_channel(**SMALL | ORBIT)
    for channel, pose in zip(links.channels, links.poses, strict=True):
        sky = Sky.of(pose.position_m[None], pose.velocity_mps[None])
        assert sky.in_array_frames(links.position_m - pose.position_m, True) == pytest.approx(channel.position_m, abs=1)


def test_designed_for_ideal_scores_the_design_for_equal_elements(patterns, channel):
    scenario = SMALL | {"array": RING_M, "element_pattern": patterns}
    found = leoical.compare(["rzf"], scenario, designed_for=["actual", "ideal"], jobs=1, progress=False)
    assumed = leoical.make_channel(**scenario, equal_elements=True)
    precoders = (leoical.solve(each, 10**2.6, "rzf").precoder() for each in (channel, assumed))
    actual, ideal = (leoical.score(channel, each).spectral_efficiency for each in precoders)
    assert found.spectral_efficiency.values.ravel() == pytest.approx([actual, ideal]) and actual > ideal + 1


@pytest.mark.parametrize("turn", [[[0, 1], [1, 0]], [[0.6, 0.8], [-0.8, 0.6]]], ids=["mirrored", "turned"])
def test_patterns_follow_a_layout_that_is_in_another_frame(channel, patterns, turn):
    turned = leoical.make_channel(array=RING_M[:, :2] @ turn, element_pattern=patterns, **SMALL).array
    direction = np.c_[channel.direction[:, :2] @ turn, channel.direction[:, 2]]
    assert turned.gain(direction) == pytest.approx(channel.array.gain(channel.direction))
    assert turned.steering(direction, np.ones(1)) == pytest.approx(
        channel.array.steering(channel.direction, np.ones(1))
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frequency_hz": 2.0}, "for a frequency of 2 Hz"),
        ({"position_m": RING_M * 1000}, "position_m is not the array's layout"),
        ({"theta_deg": np.radians(np.arange(0, 91, 3))}, "in radians"),
        ({"theta_deg": np.arange(0, 31)}, "does not cover the terminals' directions: it ends 30°"),
        ({"phi_deg": np.arange(0, 181, 5)}, "φ must go round 360 degrees"),
        ({"e_phi": np.zeros(3)}, r"must be \(element, θ, φ\)"),
        ({"e_phi": np.full((16, 31, 37), np.nan)}, "e_phi must hold finite numbers"),
        ({"e_phi": np.full((16, 31, 37), 1e4)}, "check the units"),
        (dict.fromkeys(("e_theta", "e_phi"), np.full((5, 31, 37), 9)), "patterns for 5 elements, and the array has 16"),
    ],
)
def test_patterns_that_do_not_fit_are_refused(tmp_path, changes, cause):
    keys = SMALL | {"terminals": {"aod_deg": [[58, 90]]}}
    with pytest.raises(leoical.InputError, match=cause):
        leoical.make_channel(array=RING_M, element_pattern=write_patterns(tmp_path / "p.npz", **changes), **keys)


def test_a_shared_pattern_leaves_the_rows_alone():
    pattern, direction = Pattern(np.ones((1, 4, 1), complex), np.arange(4) * 30.0, np.zeros(1)), unit_vectors([20], [5])
    rows = FreeLayout(Rectangle(3, 2).position, pattern=pattern).rows(direction[0], np.array([1.1]))
    assert rows == pytest.approx(Rectangle(3, 2).rows(direction[0], np.array([1.1])))


def test_the_beam_width_is_the_textbooks():
    assert half_power_width_deg(Rectangle(40, 1)) == pytest.approx([np.degrees(0.886 / 20), 180], rel=2e-3)


def test_grating_lobes_lie_on_the_reciprocal_lattice():
    toward = np.array([[0.6, 0, 0.8]])
    assert not len(grating_lobes(Rectangle(8, 8), toward))
    assert grating_lobes(Rectangle(8, 8, 0.8), toward)[:, :2] == pytest.approx(np.array([[0.6 - 1 / 0.8, 0]]))
    assert grating_lobes(Rectangle(8, 1, 0.8), toward)[:, 0] == pytest.approx(0.6 - 1 / 0.8)
    hexagonal = Rectangle(8, 8, 1.2).position @ [[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, 0]]
    lobes = grating_lobes(FreeLayout(hexagonal), np.eye(3)[2:])
    assert np.hypot(lobes[:, 0], lobes[:, 1]) == pytest.approx([1 / (1.2 * 0.75**0.5)] * 6)
    assert not len(grating_lobes(FreeLayout(RANDOM_M * 20), toward))
