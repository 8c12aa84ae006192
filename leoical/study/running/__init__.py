"""Running what is left of a plan: batches for Snakemake, the processes that work through them, and progress."""
