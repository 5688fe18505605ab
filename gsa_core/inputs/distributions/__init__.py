"""Probability distributions of single inputs."""

from gsa_core.inputs.distributions.base import Distribution
from gsa_core.inputs.distributions.continuous import (
    Continuous,
    ExtremeValue,
    Histogram,
    Lognormal,
    Normal,
    NormalMixture,
    Uniform,
)
from gsa_core.inputs.distributions.discrete import Discrete, Integers, Moments, Poisson

__all__ = [
    "Continuous",
    "Discrete",
    "Distribution",
    "ExtremeValue",
    "Histogram",
    "Integers",
    "Lognormal",
    "Moments",
    "Normal",
    "NormalMixture",
    "Poisson",
    "Uniform",
]
