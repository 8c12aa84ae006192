"""From settings to a channel: drops, a satellite over sites, and the radio."""
