"""What is stored under `cache/`, and how it is known to be current."""
