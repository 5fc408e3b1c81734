"""SEG-Y: what a file's headers say, what the evidence says, and the traces themselves."""
