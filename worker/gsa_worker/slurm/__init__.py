"""Solves as Slurm jobs. A slot submits one, a follower watches them all, and a slot reads it."""
