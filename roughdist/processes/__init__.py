"""Internal: covariances, spectra and exact simulation. Arrays in, arrays out."""
