"""Internal: files and frames to the (asset, time) panel."""
