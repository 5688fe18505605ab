"""The `model` of a study, one class for each type."""

from typing import Annotated

from pydantic import Field

from gsa_core.models.base import ExternalModel, Model, RunningModel
from gsa_core.models.command import CommandModel
from gsa_core.models.dakota import DakotaModel
from gsa_core.models.formula import FormulaModel
from gsa_core.models.program import filled_files
from gsa_core.models.python import PythonModel
from gsa_core.models.umbridge import UmbridgeModel

AnyModel = Annotated[
    FormulaModel | PythonModel | CommandModel | DakotaModel | UmbridgeModel | ExternalModel,
    Field(discriminator="type"),
]

__all__ = [
    "AnyModel",
    "CommandModel",
    "DakotaModel",
    "ExternalModel",
    "FormulaModel",
    "Model",
    "PythonModel",
    "RunningModel",
    "UmbridgeModel",
    "filled_files",
]
