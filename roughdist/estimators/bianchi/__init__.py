"""Bianchi's local H(t)."""
