"""The probability that an output passes a limit; docs/failure.md has the equations."""
