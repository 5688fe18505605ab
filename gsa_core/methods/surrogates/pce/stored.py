"""An expansion as JSON, and predictions from it."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.pce.chaos import Expansion, Polynomials
from gsa_core.methods.surrogates.stored import Z95, Band, Json, blocks_of


def store_expansion(expansion: Expansion, error: float) -> Json:
    terms = [list(map(list, term)) for term in expansion.terms]
    return {"terms": terms, "coefficients": expansion.coefficients.tolist(), "error": error}


def expansion_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    """The expansion, give or take its cross-validation error."""
    coefficients, terms = np.array(component["coefficients"]), component["terms"]
    values = [
        coefficients @ Polynomials(space.marginals, block)(terms) for block in blocks_of(points)
    ]
    reach = np.full(len(points), Z95 * component["error"])
    return np.concatenate(values), reach, reach
