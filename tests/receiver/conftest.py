"""A simulation written from the paper's equations, which shares no code with the receiver, and a few designs."""

from dataclasses import replace

import numpy as np
import pytest

from leoical.design.admm.algorithm import admm
from leoical.design.admm.localization import localization_only
from leoical.design.baselines.simple import wmmse

POWER_W = 400.0


def _response(channel, position_m):
    """The array response (subcarrier, antenna), with indices from 0."""
    waveform, array = channel.waveform, channel.array
    count = waveform.subcarriers
    frequency_hz = (np.arange(1, count + 1) - (count + 1) / 2) * waveform.subcarrier_spacing_hz
    ix, iy = np.divmod(np.arange(array.nx * array.ny), array.ny)
    ux, uy, _ = position_m / np.linalg.norm(position_m)
    return np.exp(-1j * np.pi * np.outer(1 + frequency_hz / waveform.carrier_hz, ix * ux + iy * uy)) / np.sqrt(len(ix))


def _dense_frame(channel, design, user, rng, gaussian=False, noisy=True):
    """Returns (received, pilots)."""
    waveform, position_m = channel.waveform, channel.position_m[user]
    symbols, count, spacing_hz = waveform.pilot_symbols, waveform.subcarriers, waveform.subcarrier_spacing_hz

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    pilots = normal(symbols, count, channel.users)
    if not gaussian:
        pilots = np.exp(0.5j * np.pi * rng.integers(4, size=pilots.shape))
    response = _response(channel, position_m)
    sent = np.einsum("nk,mnk->mn", np.einsum("na,nak->nk", response, design.precoder()), pilots)
    if first := design.localization_pilots:
        streams = np.einsum("na,nak->nk", response, design.localization_precoder())
        sent[:first] = np.einsum("nk,mnk->mn", streams, pilots[:first])

    range_m = np.linalg.norm(position_m)
    doppler_hz = -waveform.carrier_hz / 3e8 * channel.velocity_mps[user] @ position_m / range_m
    symbol_s = (count + 36) / (2 * count * spacing_hz)
    m, n = np.ogrid[1 : symbols + 1, 1 : count + 1]
    turns = doppler_hz * m * symbol_s - n * spacing_hz * range_m / 3e8 + rng.random()
    kappa, gain = channel.rician_k[user], channel.gain[user]
    fade = np.sqrt(gain / (1 + kappa)) * (np.sqrt(kappa) * np.exp(2j * np.pi * turns) + noisy * normal(symbols, count))
    return fade * sent + noisy * np.sqrt(channel.noise_w) * normal(symbols, count), pilots


@pytest.fixture(scope="session")
def dense_frame():
    return _dense_frame


@pytest.fixture(scope="session")
def channel(make_channel):
    """Three walking terminals under a small, oblong array."""
    velocity_mps = [(10, -10, 10), (-7, 8, -10), (3, 6, -5)]
    return make_channel([(64, 71), (97, 113), (110, 84)], (12, 8), 9, velocity_mps, subcarriers=64, pilot_symbols=20)


@pytest.fixture(scope="session")
def designs(channel):
    data, locating = wmmse(channel, POWER_W), localization_only(channel, POWER_W)
    # Nearly all of the power is in difference beams on the two outer subcarriers: a side lobe every 160 m.
    tones = 0.1 * data.factors.digital
    tones[[0, -1]] = 5 * locating.factors.digital[[0, -1]]
    return {
        "hybrid": admm(channel, POWER_W, rho=0.5, localization=locating),
        "locating": locating,
        "split": replace(data, factors=replace(data.factors, split_digital=locating.factors.digital, split_symbols=7)),
        "tones": replace(data, factors=replace(data.factors, digital=tones)),
    }
