"""Curves and fields in words."""

from collections.abc import Mapping
from typing import Any

from gsa_core.io.writing import element_header
from gsa_core.results.document import MEASURES, FieldSummary, OutputResult
from gsa_core.wording import listing, percent


def field_sentences(field: FieldSummary) -> list[str]:
    """What the summary weights, where each input governs, and the place of the largest mean."""
    still = field.verdicts.get("undefined", 0)
    sentences = [f"The indices weight {field.places:,} {field.location} by their variance."]
    if field.governed:
        ranked = sorted(field.governed.items(), key=lambda item: -item[1])
        shares = [f"{name} at {percent(count / field.places)}" for name, count in ranked]
        shares[0] = f"{ranked[0][0]} ranks first at {percent(ranked[0][1] / field.places)} of them"
        rest = f"; {percent(still / field.places)} hardly vary" if still else ""
        sentences.append(f"{listing(shares, most=6)}{rest}.")
    if (place := field.largest_mean) and place.model_extra:
        values = next(place.model_extra[kind] for kind in MEASURES if kind in place.model_extra)
        position = ", ".join(f"{each:z.4g}" for each in place.position)
        sentences.append(
            f"The mean is largest at ({position}): {place.mean:.4g}, with a standard deviation of "
            f"{place.std:.3g}. There {max(values, key=lambda name: abs(values[name]))} ranks first."
        )
    return sentences


def in_brief(shaped: Mapping[str, Any]) -> str:
    """One run's curve or field, from its JSON."""
    if "axis" in shaped:
        axis, values = shaped["axis"], shaped["values"]
        size = f"{len(axis):,} steps from {axis[0]:.4g} to {axis[-1]:.4g}"
        return f"{min(values):.4g} to {max(values):.4g} in {size}"
    location = "nodes" if "nodes" in shaped else "elements"
    return f"{shaped['min']:.4g} to {shaped['max']:.4g} at {shaped[location]:,} {location}"


def element_title(output: str, record: OutputResult, element: int) -> str:
    if record.axis:
        return f"{output} at {record.axis.name} = {record.axis.values[element]:.6g}"
    return element_header(output, element)
