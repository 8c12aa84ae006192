"""The one path to a position's covariance: each link's information, that link's own errors, fusion with the priors."""

import numpy as np

from leoical.metrics.fisher import GAIN
from leoical.metrics.geometry import Coupling, Geometry, geometry_of
from leoical.model.channel import Channel
from leoical.model.payload import Payload
from leoical.model.scene import Scene

FUSED_SINGULAR_BELOW = 1e-14  # the least eigenvalue of the fused information, scaled to a unit diagonal


def _t(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1)


class Measurement:
    """A link's information on what it measures, with its unknown complex gain eliminated: (link, user, m, m).

    `matrix` and `leverage` are those of `link.Information`, stacked by link. `ridge` is added to each eigenvalue, as a
    share of `rounding`. `element_error` is the covariance of the bias that element errors give a receiver that ignores
    them.
    """

    def __init__(
        self,
        coupling: Coupling,
        payload: Payload,
        matrix: np.ndarray,
        leverage: np.ndarray | None,
        rounding: np.ndarray,
        ridge: float | np.ndarray = 0.0,
    ) -> None:
        self._to_signal, size = coupling.to_signal, coupling.unit.shape[-1]
        self._units = coupling.unit[..., :, None] * coupling.unit[..., None, :]
        whole = _t(self._to_signal) @ matrix @ self._to_signal
        identity = np.eye(size + len(GAIN))
        whole = whole + (ridge * rounding)[..., None, None] * identity
        # Phase and amplitude are known equally well, and independently.
        gain = np.maximum(whole[..., -1:, -1:], 1e-100)
        self._keep = identity[:, :size] - identity[:, size:] @ whole[..., size:, :size] / gain
        self.information = whole[..., :size, :] @ self._keep / self._units
        self.element_error: np.ndarray | None = None
        if leverage is not None:
            self._inverse = np.linalg.inv(whole + (1e-16 * rounding + 1e-100)[..., None, None] * identity)
            self._bias = self._inverse @ _t(self._to_signal) @ leverage
            bias = self._bias[..., :size, :]
            self._weighted = payload.element_gain_std**2 * bias.real + 1j * payload.element_phase_std_rad**2 * bias.imag
            self.element_error = (self._weighted @ _t(bias.conj())).real * self._units

    def pullback(self, by_information: np.ndarray, by_error: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The gradients by `matrix` and by `leverage`."""
        by_whole, by_leverage = self._keep @ (by_information / self._units) @ _t(self._keep), None
        if self.element_error is not None:
            back = self._inverse[..., : by_error.shape[-1]] @ (2 * by_error * self._units) @ self._weighted
            cross = (back @ _t(self._bias.conj())).real
            by_whole, by_leverage = by_whole - (cross + _t(cross)) / 2, self._to_signal @ back
        return self._to_signal @ by_whole @ _t(self._to_signal), by_leverage


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """A map inverts millions of 2 × 2 matrices, on which LAPACK's overhead is ten times the work."""
    if matrices.shape[-1] != 2:
        return np.linalg.inv(matrices)
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return (np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]).reshape(matrices.shape)


def with_own_errors(information: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F·(I + C·F)⁻¹, which is (F⁻¹ + C)⁻¹ where F has an inverse, and the factor (I + F·C)⁻¹ that leads to it."""
    identity = np.eye(information.shape[-1])
    if not covariance.any():
        return information, np.broadcast_to(identity, information.shape)
    factor = _inverse(identity + information @ covariance)
    return factor @ information, factor


class Fusion:
    """The links' information, (link, user, m, m), fused with the priors.

    `found` (link, user) says which links enter, by default all. With a leading axis it holds several sets of links,
    and the results gain that axis. `covariance_m2` (user, 3, 3) is always finite; it means nothing for a user that is
    not `determined`. `unknown_covariance` covers every unknown of the geometry.
    """

    def __init__(
        self,
        geometry: Geometry,
        information: np.ndarray,
        element_error: np.ndarray | None = None,
        found: np.ndarray | None = None,
    ) -> None:
        self.geometry, self._found = geometry, found
        self.errors = geometry.errors | ({} if element_error is None else {"element": element_error})
        self.information, self._factor = with_own_errors(information, np.asarray(sum(self.errors.values())))
        by_link = _t(geometry.jacobian) @ self.information @ geometry.jacobian
        fused = by_link.sum(axis=0) if found is None else np.einsum("...sk,skij->...kij", found, by_link)
        fused = (fused + _t(fused)) / 2 + sum(geometry.priors.values())
        # A unit diagonal keeps the digits that units as far apart as metres and kilometres would cost.
        size = np.sqrt(np.maximum(np.diagonal(fused, axis1=-2, axis2=-1), 1e-100))
        self._sizes = size[..., :, None] * size[..., None, :]
        self._scaled = fused / self._sizes
        ridge = FUSED_SINGULAR_BELOW / 10 * np.eye(fused.shape[-1])
        self.unknown_covariance = np.linalg.inv(self._scaled + ridge) / self._sizes
        self._to_position = self.unknown_covariance[..., :3] @ geometry.axes
        self.covariance_m2 = _t(geometry.axes) @ self._to_position[..., :3, :]

    @property
    def determined(self) -> np.ndarray:
        return np.linalg.eigvalsh(self._scaled)[..., 0] > FUSED_SINGULAR_BELOW

    @property
    def determined_covariance_m2(self) -> np.ndarray:
        """`covariance_m2`, with infinity where the position is not determined."""
        return np.where(self.determined[..., None, None], self.covariance_m2, np.inf)

    def _seen(self) -> np.ndarray:
        """The covariance between what each link measures and the position, (..., link, user, m, 3)."""
        seen = self.geometry.jacobian @ self._to_position[..., None, :, :, :]
        return seen if self._found is None else seen * self._found[..., None, None]

    def pullback(self, by_covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients by each link's information and by its own errors, for a symmetric `by_covariance`."""
        seen = self._seen()
        by_covariance = np.broadcast_to(by_covariance, self.covariance_m2.shape)[..., None, :, :, :]
        kept, gain = _t(self._factor) @ seen, _t(self.information) @ seen
        sets = tuple(range(seen.ndim - 4))
        return -np.sum(kept @ by_covariance @ _t(kept), axis=sets), np.sum(gain @ by_covariance @ _t(gain), axis=sets)

    def terms_m2(self) -> dict[str, np.ndarray]:
        """What each error and prior gives the squared position error, by user. The signal's noise gives the rest."""
        gain = _t(self.information) @ self._seen()
        terms = {name: _trace(_t(gain) @ error @ gain).sum(axis=0) for name, error in self.errors.items()}
        priors = self.geometry.priors.items()
        return terms | {name: _trace(_t(self._to_position) @ prior @ self._to_position) for name, prior in priors}


def settled(plain: Fusion, ridged: Fusion) -> np.ndarray:
    """By user: whether the position rests on more than rounding error, which a ridge of that size then hardly moves."""
    exact, raised = _trace(plain.covariance_m2), _trace(ridged.covariance_m2)
    return plain.determined & (exact > raised / 2) & (exact < 2 * raised)


def floor(scene: Channel | Scene) -> Fusion:
    """The path with perfect information on every link in view: what the errors and priors leave at any power.

    For one satellite with no prior on the height, its covariance adds to the signal's own.
    """
    geometry = geometry_of(scene)
    # Not infinite, so that the fusion keeps its digits: each measurement is as good as a position to some microns.
    noise = 1e-10 * (1 + scene.errors.orbit_std_m**2) * np.sum(geometry.jacobian[..., :3] ** 2, axis=-1)
    in_view = scene.scene.visible[..., None]
    return Fusion(geometry, (in_view / noise)[..., None] * np.eye(noise.shape[-1]))


def horizontal_form(vertical: np.ndarray) -> np.ndarray:
    """The matrices (user, 3, 3) whose product with a covariance has the squared error on the ground as its trace."""
    return np.eye(3) - vertical[..., :, None] * vertical[..., None, :]
