"""A study's report, and the tables that it shares with `leoical table`."""
