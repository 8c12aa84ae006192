import os
import signal
import time

OWN = """
import os, time
def f(channel, power_w, step):
    while step == 2 and os.path.exists("hold"):
        open("holding", "w").close()
        time.sleep(0.05)
    if step == 2 and os.path.exists("break"):
        raise ValueError("no luck")
    return channel.steering.conj().swapaxes(1, 2) / step
"""


def prepare(project, switch):
    (project.folder / "mine.py").write_text(OWN)
    (project.folder / switch).touch()
    project.write("  a: {method: mine:f, options.step: [1, 2, 3]}")


def start_and_hold(project):
    prepare(project, "hold")
    process = project.start("snakemake", "--configfile", "s.yaml", "-j2", "--until", "dataset", start_new_session=True)
    while not ((project.folder / "holding").exists() and len(project.solved()) == 2):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    return process


def test_after_a_kill_the_same_command_redoes_only_what_was_unfinished(project):
    process = start_and_hold(project)
    try:
        assert "another run of this study" in project.snakemake(fails=True)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    (project.folder / "hold").unlink()
    assert project.new_solves() == ["design"]
    assert project.metrics("a").apeb_m.notnull().all()


def test_code_edited_in_mid_run_stores_nothing_under_the_old_key(project):
    process = start_and_hold(project)
    project.edit("mine.py")
    (project.folder / "hold").unlink()
    assert "mine.py has changed since this run began" in process.communicate()[0]
    assert len(project.solved()) == 2


def test_a_failed_solve_names_its_point_and_log_and_the_others_go_on(project):
    prepare(project, "break")
    output = project.snakemake("--until", "dataset", fails=True)
    summary = output.partition("\nfailed: ")[2]
    assert "sweep a, drop 0, options.step=2" in summary
    assert "no luck" in (project.folder / summary.split("log: ")[1].splitlines()[0]).read_text()
    assert "Traceback" not in output
    assert len(project.solved()) == 2
    (project.folder / "break").unlink()
    assert project.new_solves() == ["design"]


def test_a_bad_study_is_refused_before_any_job(project):
    project.write("  a: {rho: 2}")
    output = project.snakemake(fails=True)
    assert "s.yaml, line 4: sweeps.a.rho" in output
    assert "Traceback" not in output
    assert not (project.folder / "results").exists()
