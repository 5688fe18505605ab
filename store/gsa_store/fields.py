"""Fields in the file store: each run's values, its mesh, and the map of a result.

Values, coordinates and connectivity are files of their own, so that runs share what is equal.
They are NumPy's .npy and .npz, and these formats are permanent.
"""

import hashlib
import io
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Indices
from gsa_core.io.meshes.mesh import Mesh
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.fields.solved import SolvedField, StoredField
from gsa_store.database import autocommitting
from gsa_store.file_store import FileStore, use_files

OF_RESULT = b""
"""In place of a run's key: the file lasts as long as the job's result."""

_SINGLE_PRECISION = 6e-8


class FieldFiles:
    """Those of one job."""

    def __init__(self, engine: sa.Engine, store: FileStore, team: str, job_id: str) -> None:
        self._engine, self._store, self._team, self._job_id = engine, store, team, job_id
        self._points: Callable[[str], Floats] = lru_cache(2)(self._read_array)
        self._cells: Callable[[str], list[tuple[str, Indices]]] = lru_cache(2)(self._read_cells)

    def save(self, key: bytes, field: SolvedField) -> StoredField:
        is_single = field.resolution >= _SINGLE_PRECISION and np.nanmax(abs(field.values)) < 1e38
        values = field.values.astype("<f4" if is_single else "<f8")
        kinds = np.array([kind for kind, _ in field.mesh.cells], str)
        cells = _packed(kinds, *(nodes.astype("<i4") for _, nodes in field.mesh.cells))
        return StoredField(
            values=self._add(key, _packed(values)),
            points=self._add(key, _packed(field.mesh.points)),
            cells=self._add(key, cells),
            location=field.location,
            resolution=field.resolution,
            round_off=field.round_off,
            time=field.time,
            summary=field.to_dict(),
        )

    def load(self, stored: StoredField) -> SolvedField:
        mesh = Mesh(self._points(stored.points), self._cells(stored.cells))
        values = self._read_array(stored.values)
        return SolvedField(
            mesh, stored.location, values, stored.resolution, stored.round_off, stored.time
        )

    def save_map(self, field: FieldMap) -> str:
        return self._add(OF_RESULT, field.to_bytes())

    def load_map(self, digest: str) -> FieldMap:
        return FieldMap.from_bytes(self._read(digest).getvalue())

    def _add(self, key: bytes, content: bytes) -> str:
        digest = hashlib.sha256(content).hexdigest()
        with autocommitting(self._engine) as db:
            use_files(db, self._job_id, key, [digest])
        self._store.add(self._team, digest, len(content), lambda: [content])
        return digest

    def _read(self, digest: str) -> io.BytesIO:
        return io.BytesIO(b"".join(self._store.read(self._team, digest)))

    def _read_array(self, digest: str) -> Floats:
        return np.asarray(np.load(self._read(digest)), float)

    def _read_cells(self, digest: str) -> list[tuple[str, Indices]]:
        content = self._read(digest)
        return [(kind, np.load(content).astype(np.intp)) for kind in np.load(content).tolist()]


def _packed(*arrays: np.typing.ArrayLike) -> bytes:
    """One after the other. Unlike .npz, this holds no date, so equal arrays give equal bytes."""
    content = io.BytesIO()
    for array in arrays:
        np.save(content, array)
    return content.getvalue()
