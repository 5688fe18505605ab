"""Outputs along an axis such as time, which runs may sample at different steps."""
