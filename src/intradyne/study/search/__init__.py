"""Searches for the value at which a metric meets a target, or is best."""
