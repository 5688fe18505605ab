"""How two versions of a model differ, in words."""

from collections.abc import Mapping
from typing import Any

from gsa_core.models.base import Model
from gsa_core.models.bundle import FileFacts, Manifest

_READING_KEYS = {"outputs", "fail_if", "ranges", "keep", "post", "derived"}


def solver_changes(old: Model, old_files: Manifest, new: Model, new_files: Manifest) -> list[str]:
    """Why the solves of one are not those of the other."""
    if not (getattr(old, "cache", True) and getattr(new, "cache", True)):
        return ["cache is or was false"]
    return model_changes(old, old_files, new, new_files) or ["the order of the inputs has changed"]


def model_changes(old: Model, old_files: Manifest, new: Model, new_files: Manifest) -> list[str]:
    """The files and settings that decide a solve, and differ."""
    changes = _changes(_files(old, old_files, post=False), _files(new, new_files, post=False))
    return changes + _changes(old.solver_identity(), new.solver_identity())


def reading_changes(old: Model, old_files: Manifest, new: Model, new_files: Manifest) -> list[str]:
    """Why they make different outputs of the same solve."""
    settings = (m.model_dump(include=_READING_KEYS, exclude_defaults=True) for m in (old, new))
    files = _changes(_files(old, old_files, post=True), _files(new, new_files, post=True))
    return [*files, *_changes(*settings)] or ["the order of the outputs has changed"]


def _files(model: Model, manifest: Manifest, *, post: bool) -> dict[str, FileFacts]:
    own = {p: facts for p, facts in manifest.files.items() if model.is_only_for_post(p) == post}
    return own if post else own | manifest.shared


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} {'is new' if name not in old else 'has changed' if name in new else 'is gone'}"
        for name in {**new, **old}
        if old.get(name) != new.get(name)
    ]
