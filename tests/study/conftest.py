import pytest

from leoical.study.config.loader import load_study


@pytest.fixture
def study(tmp_path):
    def load(text, name="s.yaml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study(tmp_path / name)

    return load
