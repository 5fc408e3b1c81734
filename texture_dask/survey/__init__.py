"""A survey from any source: opening it, choosing a region, converting and exporting."""
