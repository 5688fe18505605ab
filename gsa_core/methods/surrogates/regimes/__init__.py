"""Second regimes: looking for one, finding its edge, and learning both sides."""
