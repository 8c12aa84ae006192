"""The keys that a user sets, declared once for study files, flags, Python calls, datasets and figures."""
