import errno
import fcntl
import os
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leoical.design.clock import stopwatch, untimed
from leoical.errors import InputError
from leoical.study.cache.locks import lock, lock_study
from leoical.study.config.document import read_document, with_values
from leoical.study.config.loader import load_study, study_of
from leoical.study.planning.spec import Spec
from leoical.study.planning.steps import plan_steps
from leoical.study.running import machine


def job(stage, name, cpu_s=1.0, inputs=(), own=False):
    paths = {str(place): each.outputs[0] for place, each in enumerate(inputs)}
    return Spec(stage, str(name), "", "", {}, paths, "", own=own, cpu_s=cpu_s)


@given(st.lists(st.tuples(st.floats(0.01, 1000), st.booleans()), min_size=1), st.integers(1, 9))
def test_each_job_is_in_one_step_which_waits_for_its_inputs(costs, shared):
    channels = [job("channel", number, 2.0) for number in range(len(costs))]
    designs = [job("design", n, cpu_s, [channels[n]], own) for n, (cpu_s, own) in enumerate(costs)]
    jobs = [*channels, *designs, job("dataset", "a", 1, designs[:shared]), job("dataset", "a-1", 1, designs)]
    steps = plan_steps(jobs)
    assert sorted(each.outputs for step in steps for each in step.jobs) == sorted(each.outputs for each in jobs)
    made = {}
    for step in steps:
        ready = {path for name in step.inputs for path in made[name]}
        assert all(ready.issuperset(each.inputs.values()) for each in step.jobs)
        assert step.outputs[0] not in made
        made[step.outputs[0]] = [each.outputs[0] for each in step.jobs]


def parts(count, cpu_s, own=False):
    designs = [job("design", number, cpu_s, own=own) for number in range(count)]
    return [step.name for step in plan_steps([*designs, job("dataset", "a", 1, designs)])[:-1]]


def test_short_jobs_share_a_part_and_long_or_unknown_ones_use_every_core():
    assert parts(100, 0.05) == ["a-1"]
    assert len(parts(20_000, 0.05)) <= 40
    assert len(parts(8, 100)) == len(parts(8, 0.05, own=True)) == 8
    mixed = [job("design", number, 0.05 if number % 2 else 100, own=number % 2 == 1) for number in range(8)]
    assert len(plan_steps([*mixed, job("dataset", "a", 1, mixed)])) == 9


def test_a_solves_time_leaves_out_what_is_untimed():
    with stopwatch() as times, untimed():
        end_s = time.process_time() + 0.1
        while time.process_time() < end_s:
            pass
    assert 0 <= times["cpu_time_s"] < 0.05


@pytest.mark.parametrize("text", ["", "{seed: 1, drops: 5}", "drops: 5 # five\nscenario: &s\n  carrier_hz: 2e9\n"])
def test_values_from_the_command_line_reach_the_text_that_is_stored(tmp_path, text):
    (path := tmp_path / "s.yaml").write_text(text)
    study = study_of(with_values(read_document(path), {"drops": 2, "seed": 7, "name": "null"}))
    with pytest.raises(InputError, match=r"^--config drops: "):
        study_of(with_values(read_document(path), {"drops": 0}))
    with pytest.raises(InputError, match=r"^--config dorps: .*drops"):
        study_of(with_values(read_document(path), {"dorps": 1}))
    path.write_text(study.document.text)
    for each in (study, load_study(path)):
        assert (each.drops, each.seed, each.name, each.scenario) == (2, 7, "null", study.scenario)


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
