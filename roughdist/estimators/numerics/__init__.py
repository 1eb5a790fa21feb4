"""Transforms, interpolation and searches that the families share."""
