"""Bytes to text, tables and arrays, and back. It knows formats, and none of leoical's records."""
