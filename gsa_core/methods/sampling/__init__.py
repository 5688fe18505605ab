"""Methods that estimate indices from a sample or a screening design."""

from gsa_core.methods.base import Method
from gsa_core.methods.sampling.dependence import Chatterjee, CramerVonMises, Delta, Pawn, RbdFast
from gsa_core.methods.sampling.fast import Fast
from gsa_core.methods.sampling.local import Local
from gsa_core.methods.sampling.morris import Morris
from gsa_core.methods.sampling.saltelli import Saltelli
from gsa_core.methods.sampling.shapley import Shapley

METHODS: tuple[type[Method], ...] = (
    Saltelli, Fast, RbdFast, Morris, Chatterjee, CramerVonMises, Delta, Pawn, Shapley, Local,
)  # fmt: skip
