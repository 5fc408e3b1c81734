"""Settings, stages and the run folder."""
