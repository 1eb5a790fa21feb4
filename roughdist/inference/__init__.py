"""Internal: bootstrap tests and forecast comparison. Arrays in, arrays out."""
