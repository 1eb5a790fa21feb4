"""Internal: one regression for the whole panel, around a fixed forecast for each asset."""
