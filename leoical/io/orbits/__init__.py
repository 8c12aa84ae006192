"""Files of element sets, as TLE or OMM."""
