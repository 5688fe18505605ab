"""Busy slots, wall time and runs with `parallel`, when solves differ in length."""
