"""A model that people run elsewhere."""

from typing import Literal

from gsa_core.models.base import Model, OutputNames


class ExternalModel(Model):
    """The job waits while people run its design and upload the results."""

    type: Literal["external"]
    outputs: OutputNames
