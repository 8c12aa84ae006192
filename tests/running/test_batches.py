import errno
import fcntl
import os
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leoical.errors import InputError
from leoical.study.cache.locks import lock_study
from leoical.study.planning.batches import pack
from leoical.study.planning.spec import Spec
from leoical.study.running import machine
from leoical.study.stages.clock import stopwatch


def job(stage, number, cpu_s, inputs=(), own=False):
    paths = {str(place): each.outputs[0] for place, each in enumerate(inputs)}
    return Spec(stage, str(number), "", "", {}, paths, "", own=own, cpu_s=cpu_s)


@given(st.lists(st.tuples(st.floats(0.01, 1000), st.booleans()), min_size=1), st.integers(1, 64), st.integers(0, 9))
def test_each_job_is_in_one_batch_which_waits_for_its_inputs(designs, cores, cluster_jobs):
    channels = [job("channel", number, 2.0) for number in range(len(designs))]
    jobs = channels + [job("design", n, cpu_s, [channels[n]], own) for n, (cpu_s, own) in enumerate(designs)]
    batches = pack(jobs, cores, cluster_jobs)
    assert sorted(each.outputs for batch in batches.values() for each in batch.jobs) == sorted(j.outputs for j in jobs)
    for batch in batches.values():
        made = {each.outputs[0] for name in batch.needs for each in batches[name].jobs}
        assert all(made.issuperset(each.inputs.values()) for each in batch.jobs)


def test_short_jobs_share_a_batch_and_long_or_unknown_ones_use_every_core():
    assert len(pack([job("design", number, 0.05) for number in range(20_000)], 2)) <= 20
    assert len(pack([job("design", number, 100) for number in range(8)], 8)) == 8
    assert len(pack([job("design", number, 0.05, own=True) for number in range(8)], 8)) == 8


def test_a_solves_time_leaves_out_its_imports(tmp_path, monkeypatch):
    (tmp_path / "heavy.py").write_text(
        "import time\nend = time.process_time() + 0.3\nwhile time.process_time() < end: pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with stopwatch() as times:
        import heavy  # noqa: F401

        end_s = time.process_time() + 0.05
        while time.process_time() < end_s:
            pass
    del sys.modules["heavy"]
    assert 0.05 <= times["cpu_time_s"] < 0.3


def test_a_second_run_is_refused_until_the_first_lets_go(tmp_path):
    with lock_study(tmp_path), pytest.raises(InputError, match="another run"):
        lock_study(tmp_path)
    lock_study(tmp_path).close()


@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_does_without(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    for _ in range(2):
        with lock_study(tmp_path):
            assert (tmp_path / ".lock").exists()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks on this system")
def test_the_cores_are_those_that_we_were_given():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        assert machine.cpu_count() == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.parametrize(
    ("line", "file"), [("0::/a/b", "a/memory.max"), ("4:memory:/a", "memory/memory.limit_in_bytes")]
)
def test_a_limit_on_any_enclosing_control_group_counts(tmp_path, line, file):
    (tmp_path / "groups").write_text(f"7:cpu:/\n{line}\n")
    for name, text in (("a/b/memory.max", "max"), (file, "3000000000")):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.group_limits_mb(tmp_path / "groups", tmp_path) == [3000]
