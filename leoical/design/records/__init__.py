"""A design, its result and their files, and designs that were made outside leoical."""
