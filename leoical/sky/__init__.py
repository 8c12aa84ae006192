"""The real world turned into a model: orbits, sites, passes and 3GPP presets.

Import the modules by name. Nothing is imported here, because the config schema needs `times`, `sites` and `presets`
and should not wait for Skyfield to load.
"""
