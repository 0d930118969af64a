"""Submit a study to SLURM as a job array."""
