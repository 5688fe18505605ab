"""Uncertain inputs: their types, their distributions, and the joint space that they span."""
