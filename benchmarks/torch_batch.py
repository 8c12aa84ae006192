"""`leoical.torch.score` on a batch, against a loop over `leoical.gradients`. Exits with 1 under five times the speed.

    python benchmarks/torch_batch.py

The batch has 256 drops of 3 terminals, with 8 × 4 antennas and 16 subcarriers. Both find the gradient of one loss.
"""

from leoical.threads import use_one_thread

use_one_thread()

import sys  # noqa: E402
import time  # noqa: E402
import timeit  # noqa: E402

import numpy as np  # noqa: E402
import torch  # noqa: E402

import leoical.torch  # noqa: E402

BATCH, TARGET = 256, 5.0


def main() -> int:
    scenario = {"array": (8, 4), "rf_chains": 4, "subcarriers": 16, "terminals": {"count": 3}}
    channels = [leoical.make_channel(**scenario, drop=drop) for drop in range(BATCH)]
    precoders = np.random.default_rng(0).normal(size=(BATCH, 16, 32, 3, 2)).view(complex)[..., 0]

    def looped() -> np.ndarray:
        return np.array([each.weighted(rate=-1, peb_m=1) for each in map(leoical.gradients, channels, precoders)])

    def batched() -> np.ndarray:
        found = leoical.torch.score(channels, tensor := torch.tensor(precoders, requires_grad=True))
        (found.peb_m - found.rate).sum().backward()
        return tensor.grad.numpy()

    np.testing.assert_allclose(batched(), looped(), rtol=1e-6)
    loop_ms, batch_ms = (
        1e3 * min(timeit.repeat(each, timer=time.process_time, number=1, repeat=3)) / BATCH
        for each in (looped, batched)
    )
    print(
        f"CPU time a sample: {loop_ms:.2f} ms in a loop, {batch_ms:.3f} ms in a batch: {loop_ms / batch_ms:.1f} times"
    )
    return int(loop_ms / batch_ms < TARGET)


if __name__ == "__main__":
    sys.exit(main())
