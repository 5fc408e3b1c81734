"""The outside formats that jobs share."""
