"""Converts between the contract's packed numbers and what Python models take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _plugin_pb2 as pb

Floats = NDArray[np.float64]


def unpack(packed: bytes) -> Floats:
    return np.frombuffer(packed, dtype="<f8").astype(np.float64)


def pack(values: Floats) -> bytes:
    return np.ascontiguousarray(values, dtype="<f8").tobytes()


def features(batch: pb.Batch, frame: bool) -> Any:
    """Return a batch as a pandas DataFrame, or as an array, of objects if any column is text. NaN is missing."""
    values = unpack(batch.values).reshape(batch.rows, len(batch.names))
    strings = np.array([*batch.strings, np.nan], dtype=object)
    texts = {column: strings[np.nan_to_num(values[:, column], nan=-1).astype(int)] for column in batch.text_columns}
    if frame:
        import pandas as pd

        table = pd.DataFrame(values, columns=list(batch.names))
        for column, cells in texts.items():
            table[batch.names[column]] = pd.Series(cells, dtype=object)
        return table
    mixed = values.astype(object) if texts else values
    for column, cells in texts.items():
        mixed[:, column] = cells
    return mixed


def numbers(result: Any, rows: int, what: str) -> Floats:
    """Return what a user's function gave, as an array with an entry per row."""
    try:
        array = np.asarray(result, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"expected {what} as numbers; for a classifier, call predict_proba") from error
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"expected {what} for {rows} rows, and got an array of shape {array.shape}")
    return array
