"""Stage 2: find which columns hold the dates, the assets and the values."""
