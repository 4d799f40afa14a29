"""Reads what a fitted scikit-learn model knows of its inputs, without importing scikit-learn."""

from collections.abc import Sequence
from typing import Any


def categories(model: Any, names: Sequence[str]) -> dict[str, list[str]]:
    """Return the texts that the model's encoders know, by feature."""
    if hasattr(model, "categories_") and len(model.categories_) == len(names):
        texts = ([value for value in known if isinstance(value, str)] for known in model.categories_)
        return {name: known for name, known in zip(names, texts, strict=True) if known}
    found: dict[str, list[str]] = {}
    for _, step in getattr(model, "steps", []):
        found = categories(step, names) | found
        if hasattr(step, "transformers_") or hasattr(step, "categories_"):
            break  # later steps see other columns
    for _, part, _ in getattr(model, "transformers_", []):
        found |= categories(part, [str(name) for name in getattr(part, "feature_names_in_", [])])
    for wrapped in ("best_estimator_", "estimator_"):
        if hasattr(model, wrapped):
            found |= categories(getattr(model, wrapped), names)
    return found
