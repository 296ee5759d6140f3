"""Numerics that several layers need, on plain (modes, n) arrays."""
