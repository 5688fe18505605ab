"""Seeded random faults on a real cluster."""
