"""The few column types of a run's tables, so that a table reads back as it was written."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epitide.arrays import Labels, PlainTable

Rows: TypeAlias = pd.DataFrame | PlainTable

Columns: TypeAlias = dict[str, str]
"""The name of each column's type, in the order of the columns."""

TYPES = {
    "text": pa.string(),
    "date": pa.date32(),
    "time": pa.timestamp("us"),
    "boolean": pa.bool_(),
    "integer": pa.int64(),
    "float32": pa.float32(),
    "float64": pa.float64(),
    "empty": pa.null(),
}
_TYPE_NAMES = {arrow_type: name for name, arrow_type in TYPES.items()}
_NUMBERS = {"integer", "float32", "float64"}


def to_arrow(frame: Rows) -> pa.Table:
    """Convert a frame, without its index, to the types in `TYPES`."""
    return pa.table(
        [_to_array(values) for _, values in frame.items()], names=[str(name) for name in frame]
    )


def to_frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame


def columns_of(table: pa.Table) -> Columns:
    return {field.name: _TYPE_NAMES[field.type] for field in table.schema}


def schema_of(columns: Columns) -> pa.Schema:
    return pa.schema({name: TYPES[kind] for name, kind in columns.items()})


def merge_columns(parts: Iterable[Columns]) -> Columns:
    """Return columns that can hold the rows of all the parts."""
    merged: Columns = {}
    for columns in parts:
        for name, kind in columns.items():
            kinds = {kind, merged.get(name, kind)} - {"empty"}
            if len(kinds) > 1:
                merged[name] = "float64" if kinds <= _NUMBERS else "text"
            else:
                merged[name] = kinds.pop() if kinds else "empty"
    return merged


def conform(table: pa.Table, columns: Columns) -> pa.Table:
    """Give a part of a table the columns of the whole; those it lacks are left missing."""
    if table.schema == schema_of(columns):
        return table
    for name in columns.keys() - set(table.column_names):
        table = table.append_column(name, pa.nulls(len(table)))
    return table.select(list(columns)).cast(schema_of(columns))


def _to_array(values: Any) -> pa.Array:
    if isinstance(values, Labels):
        return pa.array(values.names, pa.string()).take(pa.array(values.codes))
    if isinstance(values, pd.Series):
        # Arrow takes far longer to look a Series over than to convert the array inside it.
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # numbers and words in one column
        return pa.array([None if pd.isna(v) else str(v) for v in values], pa.string())
    if array.type in _TYPE_NAMES and not pa.types.is_timestamp(array.type):
        return array
    if pa.types.is_dictionary(array.type):
        decoded = array.cast(array.type.value_type)
        return decoded.cast(_nearest_type(decoded))
    return array.cast(_nearest_type(array))


def _nearest_type(array: pa.Array) -> pa.DataType:
    if pa.types.is_timestamp(array.type):
        whole_days = pc.all(pc.equal(array.cast(pa.date32()).cast(array.type), array), min_count=0)
        return TYPES["date" if whole_days.as_py() else "time"]
    if pa.types.is_integer(array.type):
        return TYPES["integer"]
    return array.type if array.type in _TYPE_NAMES else TYPES["text"]
