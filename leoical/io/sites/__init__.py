"""Lists of sites: their formats, the meaning of their columns, and how coordinates are written."""
