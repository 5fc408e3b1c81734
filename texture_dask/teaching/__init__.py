"""Learning from an interpreter."""
