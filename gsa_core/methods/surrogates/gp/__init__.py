"""The Gaussian process: its kernel, priors, sampler and indices. See docs/auto-model.md."""
