"""Methods that learn the model from its runs."""

from gsa_core.methods.base import Method
from gsa_core.methods.surrogates.active.method import Auto
from gsa_core.methods.surrogates.gp.method import GaussianProcess
from gsa_core.methods.surrogates.pce.method import PolynomialChaos

METHODS: tuple[type[Method], ...] = (Auto, PolynomialChaos, GaussianProcess)
