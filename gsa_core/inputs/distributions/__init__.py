"""Probability distributions of single inputs."""

from gsa_core.inputs.distributions.base import Distribution
from gsa_core.inputs.distributions.continuous import (
    Continuous,
    Lognormal,
    Normal,
    NormalMixture,
    Uniform,
)
from gsa_core.inputs.distributions.discrete import Discrete, Integers, Moments

__all__ = [
    "Continuous",
    "Discrete",
    "Distribution",
    "Integers",
    "Lognormal",
    "Moments",
    "Normal",
    "NormalMixture",
    "Uniform",
]
