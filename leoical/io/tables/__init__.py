"""Tables and records, from text, workbooks, JSON and XML as people save them."""
