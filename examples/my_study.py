"""Your own metric and your own channel. own_metric.yaml names them."""

import numpy as np

# The power model of You et al., "Hybrid Analog/Digital Precoding for Downlink Massive MIMO LEO Satellite
# Communications" (arXiv:2201.06281), without its local oscillator. The first two figures are from that paper, and the
# last two are round assumptions. Put in those of your hardware.
RF_CHAIN_W = 0.338  # converter, mixer, filter and baseband amplifier
BASEBAND_W = 0.2
PHASE_SHIFTER_W = 0.02
AMPLIFIER_EFFICIENCY = 0.5


def energy_efficiency(channel, design, score):
    """Data delivered for each joule that one satellite's transmitter draws."""
    # Fully connected: antennas × RF chains. Partially connected: one for each antenna. Fully digital: none.
    shifters = 0 if design.analog is None else np.count_nonzero(design.analog)
    amplifiers_w = 10 ** (score.power_dbw / 10) / AMPLIFIER_EFFICIENCY
    circuits_w = score.rf_chains_needed * RF_CHAIN_W + shifters * PHASE_SHIFTER_W + BASEBAND_W
    return score.total_throughput_mbps / (amplifiers_w + circuits_w)


energy_efficiency.unit = "Mbit/J"


def shadowing(channel, rng):
    """Log-normal shadowing of 4 dB, which the satellite knows."""
    return channel.replace(gain=channel.gain * 10 ** (rng.normal(0, 4, channel.users) / 10))
