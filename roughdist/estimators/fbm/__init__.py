"""Estimators of H for fractional Brownian motion."""
