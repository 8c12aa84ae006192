"""Maps over places and times: how well a terminal on its own is located, wherever and whenever it is."""
