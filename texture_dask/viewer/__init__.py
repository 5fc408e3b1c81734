"""The viewer of a finished run, in the browser."""
