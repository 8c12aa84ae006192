"""A fix from recorded pseudoranges and Doppler shifts: the log, its table, the starts and the verdict."""
