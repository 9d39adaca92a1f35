"""Districts and other regions: their outlines, the cells in them, and sums over those."""
