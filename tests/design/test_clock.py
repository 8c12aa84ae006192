import time

from leoical.design.clock import stopwatch, untimed


def test_a_solves_time_leaves_out_what_is_untimed():
    with stopwatch() as times, untimed():
        end_s = time.process_time() + 0.1
        while time.process_time() < end_s:
            pass
    assert 0 <= times["cpu_time_s"] < 0.05
