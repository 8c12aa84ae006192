"""What one phone hears, as a SigMF recording with a table of each satellite's resource, for another tool's receiver."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from leoical.design.records.design import AnyDesign
from leoical.io.files import Kind, write_text
from leoical.io.recording import write_recording
from leoical.model.prs import LONGEST_RESOURCE
from leoical.receiver.nr.stream import Downlink
from leoical.receiver.nr.timing import FIRST_SYMBOL
from leoical.receiver.simulate import Draw

HEARD = Kind("heard", 1)


def write_heard(folder: Path, design: AnyDesign, user: int, rng: np.random.Generator) -> list[str]:
    """Write one draw of a terminal's stream, and the table. Return the recording's name, in a list."""
    # The phone's own ranging error is not in the air.
    scene = design.scene.with_shared(errors=replace(design.scene.errors, terminal_ranging_std_m=0.0))
    draw = Draw(scene, design.sent, rng)
    downlink, rows = Downlink(draw), []
    stream, resources, numerology = downlink.stream(user), downlink.resources, downlink.resources.numerology
    for satellite, symbols in resources.symbols.items():
        if not scene.visible[satellite, user]:
            continue
        flight, pose = downlink.flight(satellite, user), scene.poses[satellite]
        for first, resource in zip(symbols[::LONGEST_RESOURCE], resources.resource(satellite, user), strict=True):
            sent_s = numerology.start(first - FIRST_SYMBOL) / numerology.rate_hz
            row = {"satellite": scene.satellites[satellite], **resource, "sent_s": sent_s}
            row |= zip(("x_m", "y_m", "z_m"), pose.position_m + sent_s * pose.velocity_mps, strict=True)
            row |= zip(("vx_mps", "vy_mps", "vz_mps"), pose.velocity_mps, strict=True)
            row["true_start_sample"] = (sent_s + flight.delay_s(sent_s)) * numerology.rate_hz - stream.first
            row["true_doppler_hz"] = -numerology.centre_hz * flight.stretch(sent_s)
            rows.append(row | {"format_version": HEARD.version})
    facts = HEARD.stamp | {
        "terminal": user,
        "subcarriers": scene.waveform.subcarriers,
        "subcarrier_spacing_hz": numerology.spacing_hz,
        "fft_size": numerology.fft_size,
        "first_sample_s": stream.first / numerology.rate_hz,
        "true_position_m": scene.position_m[user].tolist(),
        "true_clock_offset_ns": draw.offsets[0, user],
        "true_frequency_offset_ppb": draw.offsets[1, user],
    }
    name = f"terminal_{user}"
    description = f"What terminal {user} hears of all the satellites, in sqrt(W). {name}.csv lists its PRS resources"
    write_recording(folder / name, stream.samples, numerology.rate_hz, numerology.centre_hz, [], description, facts)
    write_text(folder / f"{name}.csv", pd.DataFrame(rows).to_csv(index=False))
    return [name]
