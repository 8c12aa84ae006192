"""Every result of a precoder. One that is declared here reaches files, datasets, tables, JSON and MLflow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from leoical.metrics.assessment import Assessment
from leoical.metrics.distribution import NO_FIX_M, GroundError, error_along_m
from leoical.metrics.floor import signal_floor_m2
from leoical.metrics.pointing import share_kept
from leoical.metrics.position import horizontal_form
from leoical.model.channel import Channel
from leoical.model.precoder import Broadcast, Precoder
from leoical.model.scene import Scene
from leoical.model.units import from_db, to_db
from leoical.readable import Readable, Summary

NO_DATA_BELOW = 0.01  # bit/s/Hz

T = TypeVar("T")


@dataclass(frozen=True)
class Declared:
    """`dimensions` is empty for a total. A result that is not `published` stays in the score and the design file.

    A dataset has the results that apply `always` even where no point has a design.
    """

    label: str
    unit: str
    meaning: str
    dimensions: str = ""
    published: bool = True
    always: bool = True

    @property
    def plain_unit(self) -> str:
        """As netCDF's conventions spell it."""
        return self.unit.replace("²", "2") or "1"


RESULTS: dict[str, Declared] = {}


def result(
    label: str, unit: str, dimensions: str = "", **flags: bool
) -> Callable[[Callable[["Score"], T]], "cached_property[T]"]:
    """Declares a result, which its docstring describes. It is None where it does not apply."""

    def declare(compute: Callable[["Score"], T]) -> "cached_property[T]":
        RESULTS[compute.__name__] = Declared(label, unit, compute.__doc__ or label, dimensions, **flags)
        return cached_property(compute)

    return declare


def _term(cause: str, source: str) -> "cached_property[float | None]":
    def compute(score: "Score") -> float | None:
        terms = score._source.by_user.terms_m2
        return float(terms[cause][score.in_totals].mean()) if cause in (terms.dtype.names or ()) else None

    compute.__name__, compute.__doc__ = f"{cause}_error_m2", f"the part of apeb_m squared from {source}"
    return result(cause.replace("_", " ").capitalize(), "m²", always=False)(compute)


class Score(Readable):
    """Every result of a precoder, as attributes. `print(score)` shows them.

    Rates are in bit/s/Hz and position errors in m. A position that the signal cannot determine has `inf`.
    A result is worked out when it is first asked for, so a solver pays only for those that it uses.
    """

    def __init__(self, source: Assessment) -> None:
        self._source = source

    def _summary(self) -> Summary:
        shown = {name: value for name, value in self.values().items() if RESULTS[name].published}
        totals = {name: value for name, value in shown.items() if not RESULTS[name].dimensions}
        totals = {f"{name} ({RESULTS[name].unit})".removesuffix(" ()"): value for name, value in totals.items()}
        return Summary("Score", totals, {name: value for name, value in shown.items() if RESULTS[name].dimensions})

    @classmethod
    def of_values(cls, values: dict[str, Any]) -> Self:
        """A result that `values` lacks is None."""
        score = cls.__new__(cls)
        vars(score).update(dict.fromkeys(RESULTS) | values)
        return score

    def values(self) -> dict[str, Any]:
        """Every result that applies, by name."""
        return {name: value for name in RESULTS if (value := getattr(self, name)) is not None}

    def complete(self) -> Self:
        """With every result worked out, and no tie to the precoder, which its owner may go on to change."""
        return self.of_values(self.values())

    def __getitem__(self, name: str) -> Any:
        """The results by the names that `--json` gives them."""
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"Score(spectral_efficiency={self.spectral_efficiency:.6g}, apeb_m={self.apeb_m:.6g})"

    @result("Spectral efficiency", "bit/s/Hz")
    def spectral_efficiency(self) -> float:
        """sum over terminals of the Jensen bound on the rate"""
        return float(self.rate.sum())

    @result("APEB", "m")
    def apeb_m(self) -> float:
        """root mean square of the served terminals' position error bounds"""
        return float(np.sqrt(np.mean(self.peb_m[self.in_totals] ** 2)))

    @result("Rate", "bit/s/Hz", "user")
    def rate(self) -> np.ndarray:
        """Jensen bound on the terminal's rate"""
        return self._source.by_user.rate

    @result("PEB", "m", "user")
    def peb_m(self) -> np.ndarray:
        """position error bound; infinite where the signal cannot determine the position"""
        return np.sqrt(np.trace(self.covariance_m2, axis1=1, axis2=2))

    @result("Position covariance", "m²", "user xyz xyz2", published=False)
    def covariance_m2(self) -> np.ndarray:
        """in the array frame for one satellite; in east, north and up for several"""
        return self._source.by_user.covariance_m2

    @result("Error on the ground", "m", "user")
    def horizontal_m(self) -> np.ndarray:
        """position error across the terminal's vertical"""
        return error_along_m(horizontal_form(self._source.by_user.vertical), self.covariance_m2)

    @result("Error in height", "m", "user")
    def vertical_m(self) -> np.ndarray:
        """position error along the terminal's vertical"""
        return error_along_m(np.eye(3) - horizontal_form(self._source.by_user.vertical), self.covariance_m2)

    @result("Worst error on the ground", "m")
    def worst_horizontal_m(self) -> float:
        """largest horizontal_m of the served terminals"""
        return float(self.horizontal_m[self.in_totals].max())

    @cached_property
    def _ground_error(self) -> GroundError:
        return self._source.errors.on_ground(self._source.by_user.vertical)

    @result("95% error on the ground", "m", "user")
    def horizontal_95_m(self) -> np.ndarray:
        """radius on the ground that holds 95% of the fixes, those with missed links included"""
        return self._ground_error.radius_m(0.95)

    @result("Worst 95% error on the ground", "m")
    def worst_horizontal_95_m(self) -> float:
        """largest horizontal_95_m of the served terminals"""
        return float(self.horizontal_95_m[self.in_totals].max())

    @result("Share of fixes within the radius", "", "user")
    def share_within(self) -> np.ndarray:
        """share of the fixes that lie within the scenario's within_m on the ground"""
        return self._ground_error.share_within(self._source.scene.within_m)

    @cached_property
    def _located(self) -> np.ndarray | None:
        scene = self._source.scene
        return located(self.peb_m, self.horizontal_95_m) if scene.among_buildings and scene.misses_links else None

    @property
    def in_totals(self) -> np.ndarray | slice:
        """The terminals that the position's totals cover: all, or among buildings those that are located, if any."""
        return self._located if self._located is not None and self._located.any() else slice(None)

    @result("Terminals not located", "", always=False)
    def terminals_not_located(self) -> int | None:
        """among buildings, terminals whose peb_m or horizontal_95_m is past 100 km, which the totals leave out"""
        return None if self._located is None else int(np.sum(~self._located))

    @result("Mean share within the radius", "", always=False)
    def mean_share_within(self) -> float | None:
        """among buildings, the mean of share_within over all the served terminals"""
        return None if self._located is None else float(self.share_within.mean())

    @result("Clear links", "", "user", always=False)
    def clear_links(self) -> np.ndarray | None:
        """among buildings, satellites to which the terminal has a line of sight"""
        return None if self._located is None else self._source.scene.clear.sum(axis=0)

    @cached_property
    def share_kept(self) -> np.ndarray:
        """By user, the share of its rate that is left when errors of attitude and orbit move the beams."""
        return share_kept(self._source)

    @result("Delivered rate", "bit/s/Hz", "user")
    def delivered_rate(self) -> np.ndarray:
        """ergodic rate on the symbols that carry the terminal's data, with mispointed beams; min_rate applies to it"""
        return self._source.by_user.mean_rate * self.share_kept

    @result("Throughput", "Mbit/s", "user")
    def throughput_mbps(self) -> np.ndarray:
        """delivered_rate in Mbit/s, after prefixes, pilots and the time that ranging takes"""
        scene, sent = self._source.scene, self._source.sent
        airtime = scene.airtime(sent.ranging_symbols, sent.muting)[self._source.serving]
        return self.delivered_rate * airtime * scene.payload.data_samples_per_s(scene.waveform) / 1e6

    @result("Total throughput", "Mbit/s")
    def total_throughput_mbps(self) -> float:
        """sum over terminals of throughput_mbps"""
        return float(self.throughput_mbps.sum())

    @result("Terminals without data", "")
    def terminals_without_data(self) -> int:
        """terminals with a stream whose rate is under 0.01 bit/s/Hz"""
        return int(np.sum((self.rate < NO_DATA_BELOW) & (self._source.stream >= 0)))

    @result("Ergodic rate", "bit/s/Hz", "user", published=False)
    def ergodic_rate(self) -> np.ndarray:
        """mean of the rate over the Rician fade, with the beams on target"""
        return self._source.by_user.ergodic_rate

    @result("Ergodic spectral efficiency", "bit/s/Hz")
    def ergodic_spectral_efficiency(self) -> float:
        """sum over terminals of the mean rate over the Rician fade, with the beams on target"""
        return float(self.ergodic_rate.sum())

    @result("Spectral efficiency, mispointed", "bit/s/Hz", always=False)
    def mispointed_spectral_efficiency(self) -> float | None:
        """mean spectral efficiency when the errors of attitude and orbit move the beams off the terminals"""
        errors = self._source.scene.errors
        return float(self.rate @ self.share_kept) if errors.attitude_std_urad or errors.orbit_std_m else None

    @result("Transmit power", "dBW", published=False)  # in a dataset this name is the budget's axis
    def power_dbw(self) -> float:
        """power of the precoder, or of the strongest where there are several"""
        return float(to_db(self._source.subcarrier_power_w.sum(axis=1).max()))

    @result("Transmit power", "dBW")
    def transmit_power_dbw(self) -> float:
        """power of the stored precoder"""
        return self.power_dbw

    def _peak_db(self, power_w: np.ndarray) -> float:
        even_w = power_w.mean(axis=1).max()
        return float(to_db(power_w.max() / even_w)) if even_w else 0.0

    @result("Hottest antenna", "dB")
    def antenna_peak_db(self) -> float:
        """power of the hottest antenna over an even share of the transmit power"""
        return self._peak_db(np.array([each.antenna_power_w() for each in self._source.precoders]))

    @result("Hottest subcarrier", "dB")
    def spectrum_peak_db(self) -> float:
        """power of the hottest subcarrier over an even share of the transmit power"""
        return self._peak_db(self._source.subcarrier_power_w)

    @result("Flux density", "dBW/m²/MHz", "user")
    def flux_dbw_m2_mhz(self) -> np.ndarray:
        """largest power flux density in any 1 MHz at the terminal, before loss_db"""
        return to_db(self._source.by_user.flux_w_per_m2)

    @result("RF chains needed", "")
    def rf_chains_needed(self) -> int:
        """RF chains that a satellite needs for the precoder as given: one an antenna unless it is in hybrid factors"""
        return max(each.basis.rf_chains for each in self._source.precoders)

    @result("Serving satellite", "", "user", always=False)
    def serving(self) -> np.ndarray | None:
        """index of the satellite that carries the terminal's data"""
        return self._source.serving if self._source.scene.satellites else None

    @result("Satellites detected", "", "user", always=False)
    def detected(self) -> np.ndarray | None:
        """satellites whose known symbols reach detection_snr_db at the terminal"""
        return self._source.by_user.detected.sum(axis=1) if self._source.scene.misses_links else None

    def _floor_m(self, horizontal: bool) -> np.ndarray | None:
        scene, sent = self._source.scene, self._source.sent
        if not scene.has_ranging:
            return None
        floor_m2 = signal_floor_m2(scene, float(from_db(self.power_dbw)), sent.ranging_symbols)
        return np.sqrt(np.diagonal(floor_m2, axis1=1, axis2=2)[:, : 2 if horizontal else 3].sum(axis=1))

    @result("Floor on the error on the ground", "m", "user", always=False)
    def horizontal_floor_m(self) -> np.ndarray | None:
        """no beams of this power, with these ranging symbols, give a lower horizontal_m"""
        return self._floor_m(horizontal=True)

    @result("Floor on the PEB", "m", "user", always=False)
    def peb_floor_m(self) -> np.ndarray | None:
        """no beams of this power, with these ranging symbols, give a lower peb_m"""
        return self._floor_m(horizontal=False)

    @result("Ranging symbols", "", always=False)
    def total_ranging_symbols(self) -> int | None:
        """ranging symbols of all the satellites, for one fix"""
        return int(self._source.sent.ranging_symbols.sum()) if self._source.scene.has_ranging else None

    @result("Muting", "", always=False)
    def muted(self) -> int | None:
        """1 if the other satellites pause for each ranging block, and 0 if they do not or no block is sent"""
        sent = self._source.sent
        return int(sent.muting and sent.ranging_symbols.any()) if self._source.scene.has_ranging else None

    signal_error_m2 = _term("signal", "noise, scattering, interference and distortion")
    clock_error_m2 = _term("clock", "the terminal's clock")
    attitude_error_m2 = _term("attitude", "the satellite's attitude")
    orbit_error_m2 = _term("orbit", "the satellite's position")
    element_error_m2 = _term("element", "the antennas' errors of phase and gain")
    height_error_m2 = _term("height", "the error of the known height")
    frequency_error_m2 = _term("frequency", "the terminal's oscillator")
    satellite_clock_error_m2 = _term("satellite_clock", "the satellites' clocks")
    satellite_frequency_error_m2 = _term("satellite_frequency", "the satellites' oscillators")
    atmosphere_error_m2 = _term("atmosphere", "the atmosphere's delay")
    terminal_ranging_error_m2 = _term("terminal_ranging", "the terminal's own error on each range")
    reflection_error_m2 = _term("reflection", "the longer paths of blocked links")


def located(peb_m: np.ndarray, horizontal_95_m: np.ndarray) -> np.ndarray:
    """Return which terminals have a position from the links that count, and in 95% of their frames."""
    return np.maximum(peb_m, horizontal_95_m) < NO_FIX_M


def score_precoder(scene: Channel | Scene, sent: Precoder | Broadcast, stream: np.ndarray | None = None) -> Score:
    """`stream` gives each terminal's column of the precoder, or −1 for a listener, which has none."""
    return Score(Assessment(scene, sent, stream))
