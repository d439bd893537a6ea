"""Which subgroups shifted, and whether that is worth a page."""
