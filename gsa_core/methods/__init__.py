"""The registry of methods. Each family lists its own in its package."""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, GetCoreSchemaHandler, GetPydanticSchema
from pydantic_core import CoreSchema, core_schema

from gsa_core.inputs.space import InputSpace
from gsa_core.methods import quadrature, sampling, surrogates
from gsa_core.methods.base import Method, Needs
from gsa_core.methods.surrogates.failure.method import Failure

METHODS: dict[str, type[Method]] = {
    get_args(method.model_fields["name"].annotation)[0]: method
    for family in (surrogates, quadrature, sampling)
    for method in family.METHODS
}
"""Those that say what drives an output's scatter. They need no option."""
ALL_METHODS = METHODS | {"failure": Failure}


def able_methods(space: InputSpace, offered: Needs = Needs.OWN_DESIGN) -> list[str]:
    """The names of the methods that take these inputs, and need no more than the runs offered."""
    return [
        name
        for name, method in METHODS.items()
        if method.needs <= offered and space.features <= method.supports
    ]


def _union_by_name(_: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    choices = {name: handler.generate_schema(method) for name, method in ALL_METHODS.items()}
    return core_schema.tagged_union_schema(choices, "name")


def _name_alone(given: Any) -> Any:
    return {"name": given} if isinstance(given, str) else given


AnyMethod = Annotated[Method, GetPydanticSchema(_union_by_name), BeforeValidator(_name_alone)]
