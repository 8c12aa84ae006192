"""The examples in the manual run."""

import re

import numpy as np


def test_example(root, monkeypatch):
    monkeypatch.chdir(root)
    names = {}
    for cell in re.findall(r"```python\n(.*?)```", (root / "docs/receiver.md").read_text("utf-8"), re.DOTALL):
        exec(cell, names)
    assert names["fused"].converged
    assert np.linalg.norm(names["fused"].position_m - names["links"].position_m[0]) < 100
    fix = names["fix"]
    assert fix.converged
    assert np.linalg.norm(fix.position_m - names["channel"].position_m[0]) < 4 * np.sqrt(np.trace(fix.covariance_m2))
    assert names["trials"].failed == 0
