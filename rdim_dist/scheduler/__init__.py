"""A run's worker jobs on SLURM. Nothing here needs Ray."""
