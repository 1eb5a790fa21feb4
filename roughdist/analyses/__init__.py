"""Internal: labels and chunks around the kernels."""
