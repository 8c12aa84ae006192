import os

import pytest

from leoical.study.running import machine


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
