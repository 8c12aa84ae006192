"""Figures, tables and the report. Each kind of result has a folder. `catalogue` says which figures a study gets."""
