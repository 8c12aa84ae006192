"""Finding one link in its samples, and measuring its path."""
