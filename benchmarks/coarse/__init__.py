"""What a coarse model saves `auto`, and what a bad one costs."""
