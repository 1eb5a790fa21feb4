"""The text of one cell becomes a number, a date or the meaning of a column."""
