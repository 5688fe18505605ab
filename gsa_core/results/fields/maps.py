"""What a result says at every place of a field."""

import io
import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gsa_core.io.meshes.formats import vtu_bytes
from gsa_core.io.meshes.mesh import Location, Mesh
from gsa_core.results.document import FieldSummary
from gsa_core.results.verdicts import VERDICT_MEANINGS, Verdict, worst

Singles = NDArray[np.float32]

VERDICTS = list(VERDICT_MEANINGS)
SIGNED = ("scaled_derivative",)
WITH_UNITS = ("mu_star", *SIGNED)


@dataclass(frozen=True)
class FieldMap:
    """Arrays end with an axis over the places. One that hardly varies has NaN for its indices."""

    mesh: Mesh
    location: Location
    inputs: list[str]
    mean: NDArray[np.float64]
    std: NDArray[np.float64]
    measures: dict[str, Singles]
    """Such as `total`, each with a row for every input; the best one to rank by first."""
    error: Singles
    """How far an index may be off; NaN if the method does not say."""
    verdict: NDArray[np.uint8]
    """A position in `VERDICTS`."""

    @property
    def governing(self) -> NDArray[np.int32]:
        """The position of the input that ranks first, or -1."""
        lead = np.abs(next(iter(self.measures.values()), np.full((1, len(self.mean)), np.nan)))
        return np.where(np.isnan(lead[0]), -1, lead.argmax(axis=0)).astype(np.int32)

    @property
    def verdict_counts(self) -> dict[str, int]:
        counts = np.bincount(self.verdict, minlength=len(VERDICTS)).tolist()
        return {verdict: count for verdict, count in zip(VERDICTS, counts, strict=True) if count}

    def limit_verdicts(self, at_best: Verdict, summary: FieldSummary) -> None:
        """Lower them here and in the summary, for a finding that is about all the runs."""
        self.verdict.clip(min=VERDICTS.index(at_best), out=self.verdict)
        summary.verdicts = self.verdict_counts
        for place in filter(None, (summary.largest_mean, summary.largest_spread)):
            place.verdict = worst([place.verdict, at_best])

    def to_vtu(self) -> bytes:
        """For ParaView. Results of elements are cell data, and averaged onto the nodes too."""
        numbers: dict[str, NDArray[Any]] = {"mean": self.mean, "std": self.std}
        for kind, table in self.measures.items():
            numbers |= {f"{kind}:{n}": row for n, row in zip(self.inputs, table, strict=True)}
        labels: dict[str, NDArray[Any]] = {"governing": self.governing}
        labels |= {"error": self.error, "verdict": self.verdict}
        if self.location == "nodes":
            return vtu_bytes(self.mesh, numbers | labels, {})
        at_nodes = {name: self._at_nodes(values) for name, values in numbers.items()}
        return vtu_bytes(self.mesh, at_nodes, numbers | labels)

    def _at_nodes(self, values: NDArray[Any]) -> NDArray[np.float64]:
        nodes = np.concatenate([block.ravel() for _, block in self.mesh.cells])
        sizes = np.concatenate([np.full(len(b), b.shape[1]) for _, b in self.mesh.cells])
        spread, count = np.repeat(values, sizes), len(self.mesh.points)
        nodes, spread = nodes[np.isfinite(spread)], spread[np.isfinite(spread)]
        with np.errstate(invalid="ignore"):
            return np.bincount(nodes, spread, count) / np.bincount(nodes, minlength=count)

    def to_bytes(self) -> bytes:
        """The stored form, which is permanent: NumPy's .npz."""
        about = {
            "location": self.location,
            "inputs": self.inputs,
            "measures": list(self.measures),
            "cells": [kind for kind, _ in self.mesh.cells],
        }
        arrays: dict[str, Any] = {
            **{name: getattr(self, name) for name in _ARRAYS},
            **self.measures,
            **{f"cells{at}": nodes.astype("<i4") for at, (_, nodes) in enumerate(self.mesh.cells)},
        }
        np.savez(packed := io.BytesIO(), about=json.dumps(about), points=self.mesh.points, **arrays)
        return packed.getvalue()

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        with np.load(io.BytesIO(packed)) as arrays:
            about = json.loads(str(arrays["about"]))
            cells = [
                (k, arrays[f"cells{at}"].astype(np.intp)) for at, k in enumerate(about["cells"])
            ]
            return cls(
                Mesh(arrays["points"], cells),
                about["location"],
                about["inputs"],
                measures={kind: arrays[kind] for kind in about["measures"]},
                **{name: arrays[name] for name in _ARRAYS},
            )


_ARRAYS = ("mean", "std", "error", "verdict")
