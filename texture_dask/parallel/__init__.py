"""Blocks, halos, passes and the task loop."""
