"""`auto` with a cheap form of the model: coarse runs learn its shape, and full runs correct it."""
