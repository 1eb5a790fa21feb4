"""Stage 1: a file, frame or store becomes tables of cells."""
