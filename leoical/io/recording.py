"""Baseband samples as a SigMF recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile

from leoical.io.files import atomic, write_text


def write_recording(
    stem: Path,
    samples: np.ndarray,
    sample_rate_hz: float,
    centre_hz: float,
    parts: Sequence[tuple[str, int]],
    description: str,
    facts: dict[str, Any],
) -> None:
    """STEM.sigmf-data and STEM.sigmf-meta. `parts` label stretches that follow each other, by their lengths."""
    data, start = stem.with_name(f"{stem.name}.sigmf-data"), 0
    with atomic(data) as aside:
        aside.write_bytes(samples.astype("<c8").tobytes())
    about = {"core:datatype": "cf32_le", "core:sample_rate": sample_rate_hz, "core:description": description}
    about["core:extensions"] = [{"name": "leoical", "version": f"{facts['format_version']}.0.0", "optional": True}]
    recording = SigMFFile(data_file=data, global_info=about | {f"leoical:{key}": each for key, each in facts.items()})
    recording.add_capture(0, {"core:frequency": centre_hz})
    for label, length in parts:
        recording.add_annotation(start, length, {"core:label": label})
        start += length
    write_text(data.with_suffix(".sigmf-meta"), recording.dumps())
