"""Internal: the forecasting models. Arrays in, arrays out."""
