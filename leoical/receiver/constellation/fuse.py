"""The links that a terminal found, fused into its position, clock offset and frequency offset."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from leoical.metrics import position
from leoical.metrics.fisher import SIGNAL, SINGULAR_BELOW
from leoical.metrics.geometry import MEASURED, coupling_of, geometry_of, pilot_step_s
from leoical.model.precoder import Broadcast
from leoical.model.scene import Scene
from leoical.model.units import TRUE_SPEED_OF_LIGHT_MPS
from leoical.receiver.blockage import unaware, weighed
from leoical.receiver.constellation.acquire import Acquired, acquire, observe
from leoical.receiver.constellation.simulate import BySatellite, schedules
from leoical.receiver.fix import Fix
from leoical.receiver.fusion import RANGE, RATE, Height, Locator, Measurements, Offset, Solution, predict, whitener_of

DOUBTFUL_BELOW = 30.0  # a peak's height, which noise reaches too seldom to matter
PER_NANO = 1e-9 * TRUE_SPEED_OF_LIGHT_MPS  # m for a ns, and m/s for a ppb
Found = dict[int, Acquired]


@dataclass(frozen=True, eq=False)
class FusedFix(Fix):
    """`satellites` are the numbers of those that were used. The offsets add to every delay and every range rate.

    The clock offset is known only modulo 1/subcarrier spacing, and the frequency offset modulo the rate of the pilots.
    """

    clock_offset_ns: float
    frequency_offset_ppb: float
    satellites: tuple[int, ...]


def _wrapped(gaps: np.ndarray, period: float, reference: int) -> np.ndarray:
    """The gaps modulo a period, as near as can be to the reference's, and that as near as can be to 0."""
    common = gaps[reference] - period * np.round(gaps[reference] / period)
    return gaps - period * np.round((gaps - common) / period)


def with_links(prior: Scene, indices: Collection[int]) -> Scene:
    channels = tuple(prior.channels[index] for index in indices)
    return replace(prior, channels=channels, satellites=tuple(prior.satellites[index] for index in indices))


def no_fix(prior: Scene) -> FusedFix:
    return FusedFix(prior.position_m[0], np.full((3, 3), np.inf), False, np.nan, np.nan, ())


class LinkFusion:
    """What any receiver measured of some links, fused along the metrics' path.

    `prior` holds those links and the terminal alone. `information` and `element_error` are (link, 1, 4, 4). `measured`
    returns the values (link, 4), given those that the prior predicts. `sent_s` is when each link's signal left.
    """

    def __init__(
        self,
        prior: Scene,
        measured: Callable[[np.ndarray], np.ndarray],
        information: np.ndarray,
        element_error: np.ndarray | None,
        height: Height | None,
        sent_s: np.ndarray | float = 0.0,
    ) -> None:
        self.prior = prior
        position_m, velocity_mps = np.array([[each.position_m, each.velocity_mps] for each in prior.poses]).swapaxes(
            0, 1
        )
        states = position_m + np.reshape(sent_s, (-1, 1)) * velocity_mps, velocity_mps
        whitener = whitener_of(position.Fusion(geometry_of(prior), information, element_error).information[:, 0])
        blank = Measurements(0 * whitener[:, 0], whitener, lambda _: states, np.array([x.axes for x in prior.poses]))
        self.measurements = replace(blank, value=measured(predict(blank, prior.position_m[0])[0]))
        offsets = {
            "clock": Offset(RANGE, PER_NANO * prior.errors.clock_std_ns),
            "frequency": Offset(RATE, PER_NANO * prior.errors.frequency_std_ppb),
        }
        self.solve = Locator(self.measurements, offsets, height).solve

    def fix(self, solution: Solution, radius_m: float) -> FusedFix:
        prior_m, covariance_m2 = self.prior.position_m[0], solution.covariance_m2
        plain = Fix(solution.position_m, covariance_m2, solution.converged)
        converged = plain.converged and plain.within(prior_m, radius_m) and not self._has_twin(plain, radius_m)
        return FusedFix(
            solution.position_m if np.isfinite(covariance_m2).all() else prior_m,
            covariance_m2,
            converged,
            float(solution.offsets["clock"][0]) / PER_NANO,
            float(solution.offsets["frequency"][0]) / PER_NANO,
            self.prior.satellites,
        )

    def _has_twin(self, fix: Fix, radius_m: float) -> bool:
        """Three ranges and a height can have two solutions. Near ones lie along a long axis of the error."""
        variances_m2, axes = np.linalg.eigh(fix.covariance_m2)
        if variances_m2[-1] < (radius_m / 100) ** 2:
            return False
        prior_m = self.prior.position_m[0]
        twins = (self.solve(prior_m + sign * radius_m * axes[:, -1]) for sign in (-1, 1))
        return any(
            each.converged and np.linalg.norm(each.position_m - prior_m) < radius_m and fix.excludes(each.position_m)
            for each in twins
        )


class _Links(LinkFusion):
    """What the ideal receiver's fits measure. `prior` holds the links that were found."""

    def __init__(self, prior: Scene, found: Found, height: Height | None) -> None:
        self.found, links = found, list(found.values())
        self._reference = max(range(len(links)), key=lambda at: (links[at].has_sharp_doppler, links[at].energy))
        coupling, size = coupling_of(prior), len(MEASURED)
        matrix = np.array([each.fit.information for each in links])[:, None]
        leverage = None if links[0].fit.leverage is None else np.array([each.fit.leverage for each in links])[:, None]
        rounding = np.trace(matrix, axis1=2, axis2=3)
        measured = position.Measurement(coupling, prior.payload, matrix, leverage, rounding, SINGULAR_BELOW)
        information, unit = measured.information[:, 0], coupling.unit[:, 0]

        # A fit stops short of what its link hardly shows. One more linear step gives the link's own estimate.
        gradient = np.array([each.fit.gradient for each in links]).reshape(-1, 1, len(SIGNAL))
        step = np.linalg.solve(information, ((gradient @ coupling.to_signal[:, 0])[:, 0, :size] / unit)[..., None])
        shown = np.diagonal(information, axis1=1, axis2=2) * unit**2 > 10 * SINGULAR_BELOW * rounding
        shown &= [(each.fit.sharp, each.fit.sharp, True, each.locked) for each in links]
        for index, quantity in np.argwhere(~shown):
            column = information[index, quantity].copy()
            information[index] -= np.outer(column, column) / column[quantity]
        information = (information * (shown[:, :, None] & shown[:, None, :]))[:, None]
        super().__init__(prior, lambda x: self._values(x) + step[..., 0], information, measured.element_error, height)

    @property
    def _wavelength_m(self) -> float:
        return TRUE_SPEED_OF_LIGHT_MPS / self.prior.waveform.carrier_hz

    def _values(self, expected: np.ndarray) -> np.ndarray:
        """The fits' paths as `MEASURED`. Delays and shifts repeat, so the prior settles their differences."""
        paths = [each.fit.path for each in self.found.values()]
        values = np.array([[*each.direction[:2], each.delay_s, each.doppler_hz] for each in paths])
        gaps = values * [1, 1, TRUE_SPEED_OF_LIGHT_MPS, -self._wavelength_m] - expected
        period_m = TRUE_SPEED_OF_LIGHT_MPS / self.prior.waveform.subcarrier_spacing_hz
        gaps[:, RANGE] = _wrapped(gaps[:, RANGE], period_m, self._reference)
        gaps[:, RATE] = _wrapped(gaps[:, RATE], self._wavelength_m / pilot_step_s(self.prior), self._reference)
        return expected + gaps

    def relocked(self, solution: Solution) -> Found:
        """With each link that has no Doppler shift of its own fitted again, at the solution's."""
        rate_mps = predict(self.measurements, solution.position_m)[0][:, RATE] + solution.offsets["frequency"]
        shifts_hz, alias_hz = -rate_mps / self._wavelength_m, 1 / pilot_step_s(self.prior)
        # The solution's offset is modulo the rate of the pilots. An odd multiple turns them against the block.
        reference_hz = list(self.found.values())[self._reference].fit.path.doppler_hz
        multiple = np.round((reference_hz - shifts_hz[self._reference]) / alias_hz)
        deviation_hz = PER_NANO * self.prior.errors.frequency_std_ppb / self._wavelength_m
        aliases_hz = alias_hz * (multiple + np.arange(2)) if 8 * deviation_hz > alias_hz else [0.0]
        found = {}
        for (index, link), shift_hz in zip(self.found.items(), shifts_hz, strict=True):
            options = [link] if link.locked else [link.relocked(shift_hz + each) for each in aliases_hz]
            found[index] = min(options, key=lambda each: each.fit.cost)
        return found


def _fuse(prior: Scene, found: Found, radius_m: float, height: Height | None) -> FusedFix:
    gain = np.array([each.peak.gain for each in found.values()]) * prior.noise_w
    prior = weighed(
        with_links(prior, found), gain, lambda scene: _Links(scene, found, height).solve(scene.position_m[0])
    )
    links = _Links(prior, found, height)
    solution = links.solve(prior.position_m[0])
    predicts = any(each.has_sharp_doppler for each in found.values()) or not prior.errors.frequency_std_ppb
    if predicts and solution.converged and not all(each.locked for each in found.values()):
        links = _Links(prior, links.relocked(solution), height)
        solution = links.solve(solution.position_m)
    fix = links.fix(solution, radius_m)
    # Among buildings, echoes of an unknown strength and spread are to be expected.
    explained = prior.among_buildings or all(each.fit.explained for each in links.found.values())
    return replace(fix, converged=fix.converged and explained)


def fix_from_several(
    prior: Scene,
    broadcast: Broadcast,
    received: BySatellite,
    pilots: BySatellite,
    radius_m: float,
    height: Height | None,
) -> FusedFix:
    """`prior` holds the terminal alone, at its prior position. Its gains only say which satellites to look for."""
    prior = unaware(prior)
    found: Found = {}
    for index, schedule in enumerate(schedules(prior, broadcast)):
        if schedule.parts and prior.visible[index, 0]:
            has_pilots = broadcast.data[index] is not None
            shared = int(has_pilots) if broadcast.muting else len(schedule.parts)
            observation = observe(prior, index, schedule, received[index], pilots[index], radius_m, shared)
            if (link := acquire(observation, has_pilots, prior.detection_snr_db)) is not None:
                found[index] = link
    if not found:
        return no_fix(prior)
    fix = _fuse(prior, found, radius_m, height)
    sure = {index: link for index, link in found.items() if link.peak.height >= DOUBTFUL_BELOW}
    return fix if fix.converged or len(sure) in (0, len(found)) else _fuse(prior, sure, radius_m, height)
