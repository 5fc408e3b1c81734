"""What every job shares: its folder, lock, stages, status and queueing."""
