"""Active learning: `auto` chooses its runs, and stops when the indices are known."""
