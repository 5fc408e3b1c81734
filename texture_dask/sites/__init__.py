"""Where dask runs: this machine, SLURM and PBS."""
