"""The classical estimators that others are compared with."""
