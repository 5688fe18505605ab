"""A study together with the files of its model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.models import Model
from gsa_core.models.bundle import Bundle
from gsa_core.results.document import Notice
from gsa_core.study.definition import Study, check_model, parse_study
from gsa_core.study.file import read_study_file

Document = Study | Mapping[str, Any] | str | os.PathLike[str]


@dataclass(frozen=True)
class LoadedStudy:
    study: Study
    bundle: Bundle
    warnings: list[Notice]

    def own_model(self) -> Model:
        if isinstance(self.study.model, str):
            raise StudyError("is only a name; use a study that writes its model out", "model")
        return self.study.model


StudyLike = Document | LoadedStudy


def read_document(study: Document) -> Any:
    if isinstance(study, str | os.PathLike):
        return read_study_file(Path(study))
    return study.to_dict() if isinstance(study, Study) else study


def load_study(study: StudyLike) -> LoadedStudy:
    """Check a study and read its model's files: beside its file, or else in the current folder."""
    if isinstance(study, LoadedStudy):
        return study
    parsed = parse_study(read_document(study))
    if isinstance(parsed.model, str):
        return LoadedStudy(parsed, Bundle(), [])
    folder = Path(study).parent if isinstance(study, str | os.PathLike) else Path()
    bundle = Bundle.collect(parsed.model, folder)
    return LoadedStudy(parsed, bundle, check_model(parsed.model, parsed.space, bundle.files))
