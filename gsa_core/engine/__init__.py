"""The next step of a job, and the same loop without servers."""
