"""The constrained optimizer that `direct` and `joint` share. It knows nothing of beams or satellites."""
