import errno
import fcntl
import os

import pytest

from leoical.errors import InputError
from leoical.study.cache.locks import lock, lock_study


def test_a_second_run_is_refused_until_the_first_lets_go(tmp_path):
    with lock_study(tmp_path), pytest.raises(InputError, match="another run"):
        lock_study(tmp_path)
    lock_study(tmp_path).close()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_does_without(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / ".lock").write_text("123\nanother-host\n")  # as a killed run of an earlier release left it
    for wait in (False, True):
        with lock(tmp_path / ".lock", wait) as file:
            assert not file.closed
