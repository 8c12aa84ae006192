from hypothesis import given
from hypothesis import strategies as st

from leoical.study.planning.spec import Spec
from leoical.study.planning.steps import plan_steps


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
