"""Receiver blocks."""
