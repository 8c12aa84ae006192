from dataclasses import replace

import numpy as np

from leoical.figures.shared.shape import for_constellation


def test_the_cost_is_against_no_blocks_and_the_error_is_the_median_terminals(shape, sweep, draw):
    def result(drop, ranging_symbols, muting, **_):
        error_m = [1.0, 8 / ranging_symbols + drop] if ranging_symbols > 1 else [np.inf, np.inf]
        return {"total_throughput_mbps": 200.0 - ranging_symbols * (1 + 9 * muting), "horizontal_95_m": error_m}

    axes = {"ranging_symbols": [4, 0, 1, 2], "muting": [True, False], "scenario.subcarriers": [300, 600]}
    several = replace(shape(drops=2, method="coordinated", **axes), **for_constellation(4))
    several = replace(several, takes={"coordinated": ["ranging_symbols", "muting"]})
    panels = draw("ranging_cost", sweep(several, result)).axes
    assert [each.get_title() for each in panels] == ["subcarriers = 300", "subcarriers = 600"]
    muted, unmuted = (line.get_xydata() for line in panels[0].lines if len(line.get_xdata()) == 3)
    np.testing.assert_allclose(muted, [[5, np.nan], [10, 4], [20, 2]])
    np.testing.assert_allclose(unmuted[:, 0], [0.5, 1, 2])
