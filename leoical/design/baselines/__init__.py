"""The simpler methods, with which `admm`, `direct` and `joint` are compared."""
