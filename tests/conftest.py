"""Fixtures for every test: channels built straight from the model, and the folder of outside reference data."""

import shutil
from pathlib import Path

from leoical.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from leoical.model.array import Rectangle  # noqa: E402
from leoical.model.channel import Channel, ErrorBudget  # noqa: E402
from leoical.model.geometry import free_space_loss_db, ground_points  # noqa: E402
from leoical.model.waveform import Waveform  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE_AOD_DEG = [(64, 71), (78, 113), (91, 88), (103, 66), (116, 104), (70, 95), (99, 117), (112, 80), (85, 63)]


def pytest_collection_modifyitems(items):
    """Start with the tests that run Snakemake, so that no core waits for one of them at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/study/running/", "tests/test_docs.py")))


def _channel(aod_deg=REFERENCE_AOD_DEG, array=(24, 24), rf_chains=36, velocity_mps=None, errors=None, **waveform):
    waveform, array = Waveform(**waveform), Rectangle(*array)
    position_m, _ = ground_points(np.asarray(aod_deg, float), 200e3)
    loss_db = free_space_loss_db(np.linalg.norm(position_m, axis=1), waveform.carrier_hz, 3e8)
    return Channel(
        array,
        waveform,
        rf_chains,
        position_m,
        np.zeros_like(position_m) if velocity_mps is None else np.asarray(velocity_mps, float),
        gain=10 ** ((6 - loss_db) / 10) * array.antennas,
        rician_k=np.full(len(position_m), 10**1.8),
        noise_w=10**-20.4 * waveform.subcarrier_spacing_hz,
        errors=errors or ErrorBudget(),
    )


@pytest.fixture(scope="session")
def make_channel():
    """The paper's Table I on the reference geometry, with any part replaced."""
    return _channel


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def released_folder(root, tmp_path):
    """A study with its results folder and MLflow store, as release 0.1.0 left them, but for its figures and logs."""
    shutil.unpack_archive(root / "tests/format_1/folder.tar.xz", tmp_path / "released", filter="data")
    return tmp_path / "released"


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def shared(root):
    """The folder of real recordings and routes, which are not ours to commit."""
    if not (folder := root.parent / "shared/data").is_dir():
        pytest.skip(f"the reference data is not at {folder}")
    return folder
