"""Maps and bodies, taken from a finished run."""
