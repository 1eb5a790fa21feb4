"""Estimators for the fractional Ornstein-Uhlenbeck process."""
