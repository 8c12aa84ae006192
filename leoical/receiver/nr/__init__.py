"""A standard NR phone: the one stream of samples that it hears, its search for each PRS, and its fix."""
