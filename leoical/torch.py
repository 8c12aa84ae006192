"""The score as a loss that PyTorch can train through. It needs PyTorch: `pip install "leoical[torch]"`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from leoical.errors import InputError
from leoical.metrics.gradients import Batch, batches_of
from leoical.model.channel import Channel


@dataclass(frozen=True)
class BatchScore:
    """Results of `leoical.Score` as tensors. The first two are by sample, and the others (sample, user)."""

    spectral_efficiency: torch.Tensor
    apeb_m: torch.Tensor
    rate: torch.Tensor
    peb_m: torch.Tensor
    horizontal_m: torch.Tensor


def _to_numpy(tensor: torch.Tensor) -> np.ndarray:
    return tensor.numpy(force=True).astype(complex if tensor.is_complex() else float)


class _Results(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, precoders: torch.Tensor, channels: Sequence[Channel]) -> torch.Tensor:
        values, results = _to_numpy(precoders), np.empty((3, len(channels), channels[0].users))
        ctx.batches = [(each, Batch([channels[i] for i in each], values[each])) for each in batches_of(channels)]
        for samples, batch in ctx.batches:
            results[:, samples] = batch.results
        ctx.shape, ctx.dtype = values.shape, precoders.dtype
        return torch.from_numpy(results).to(precoders.device, precoders.dtype.to_real())

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, by_results: torch.Tensor) -> tuple[torch.Tensor, None]:
        weights, gradient = _to_numpy(by_results), np.empty(ctx.shape, complex)
        for samples, batch in ctx.batches:
            if np.any(weights[1:, samples]) and len(lost := np.argwhere(np.isinf(batch.results[1]))):
                raise InputError(
                    f"in sample {samples[lost[0, 0]]} the signal cannot determine the position of terminal "
                    f"{lost[0, 1]}, so its error is infinite and has no gradient. Add a little noise to the precoder"
                )
            gradient[samples] = batch.pullback(weights[:, samples])
        return torch.from_numpy(gradient).to(by_results.device, ctx.dtype), None


def _check(channels: Sequence[Channel], precoders: torch.Tensor) -> None:
    if not isinstance(channels, Sequence) or not channels or not all(isinstance(each, Channel) for each in channels):
        raise InputError("channels must be a list of channels of one satellite. For several, use leoical.gradients")
    if not torch.is_tensor(precoders) or not precoders.is_complex():
        raise InputError(f"precoders must be a complex tensor, not {getattr(precoders, 'dtype', type(precoders))}")
    for index, channel in enumerate(channels):
        shape = (len(channels), channel.waveform.subcarriers, channel.array.antennas, channel.users)
        if precoders.shape != shape:
            raise InputError(
                f"precoders has shape {tuple(precoders.shape)}, but for channel {index} "
                f"(batch, subcarrier, antenna, user) is {shape}"
            )
    if not (finite := precoders.isfinite().flatten(1).all(dim=1)).all():
        raise InputError(f"the precoder of sample {int(finite.int().argmin())} holds NaN or infinity")


def score(channels: Sequence[Channel], precoders: torch.Tensor) -> BatchScore:
    """Return what `leoical.score` gives for each channel and its precoder, with the slopes of `leoical.gradients`.

    `channels` are of one size, and `precoders` is a complex tensor (batch, subcarrier, antenna, user) in √W. No power
    budget is applied. The work is done on the CPU in double precision, and has no second derivative.

        found = leoical.torch.score(channels, precoders)
        (found.apeb_m.log() - found.spectral_efficiency).mean().backward()
    """
    _check(channels, precoders)
    rate, peb_m, horizontal_m = _Results.apply(precoders, channels)
    return BatchScore(rate.sum(dim=1), peb_m.square().mean(dim=1).sqrt(), rate, peb_m, horizontal_m)
