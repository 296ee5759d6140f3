"""Adaptive and trained equalizers, and sequence detection."""
