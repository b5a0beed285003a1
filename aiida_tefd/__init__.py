"""Translationally equivariant and higher-order finite differences for Wannier functions."""

__version__ = "0.1.0"
