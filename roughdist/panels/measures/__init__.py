"""Values of each kind become daily log volatility or log price."""
