"""Estimators for the LARCH model of returns."""
