"""The example in the manual runs."""

import re

import numpy as np


def test_example(root, monkeypatch):
    monkeypatch.chdir(root)
    names = {}
    exec(re.findall(r"```python\n(.*?)```", (root / "docs/receiver.md").read_text("utf-8"), re.DOTALL)[0], names)
    fix = names["fix"]
    assert fix.converged
    assert np.linalg.norm(fix.position_m - names["channel"].position_m[0]) < 4 * np.sqrt(np.trace(fix.covariance_m2))
    assert names["trials"].failed == 0
