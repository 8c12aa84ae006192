"""Several satellites: their simulated samples, and the fix that fuses them."""
