"""One module for each format that a volume is exported to."""
