"""Internal: a family of estimators a file, and the table that names them. Arrays in and out."""
