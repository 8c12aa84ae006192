"""What the world is: geometry, array, waveform, channel statistics and the precoder's factors."""
