"""Methods compared from Python: the points of one sweep, run in memory by the pipeline's own functions."""
