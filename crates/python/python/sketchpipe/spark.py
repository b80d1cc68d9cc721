"""Sketches over Spark DataFrames. The executors need this package and pyarrow.

A task's sketch is its output, not a side effect, so a task that Spark runs again counts once.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import BinaryType, StructField, StructType

from ._base import Sketch
from ._filters import Filter

__all__ = ["build", "build_by_group", "filter_by"]

_Kind = TypeVar("_Kind", bound=Sketch)
_Sketches = dict[tuple[Any, ...], Sketch]

_ITEM = "_sketchpipe_item"
_SKETCH = "sketch"
_NAN = float("nan")

# How many sketches are left after each level of the tree.
_LEVELS = (256, 16, 1)

# Sketches go back to Spark in batches of about this size.
_BATCH_BYTES = 32 << 20


def build(frame: DataFrame, column: str | Column, template: _Kind) -> _Kind:
    """A sketch like `template` of a column's values, less its nulls.

    Each partition makes one, and those merge as a tree: only the last reaches the driver.
    """
    empty = template.empty_like()

    def sketch_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        sketch, branch = empty.empty_like(), None
        for batch in batches:
            sketch.update_many(batch[_ITEM])
            branch = batch["branch"][0].as_py() if len(batch) else branch
        if branch is not None:
            yield from _batches({(branch,): sketch}, pa.schema([("branch", pa.int32())]))

    items = frame.select(sql.spark_partition_id().alias("branch"), _item(column))
    parts = items.mapInArrow(sketch_partition, _with_sketch(items.drop(_ITEM).schema))
    for width in _LEVELS:
        parts = _merge_by_key(parts.withColumn("branch", sql.col("branch") % width))
    roots = parts.collect()
    return empty.deserialize(roots[0][_SKETCH]) if roots else empty


def build_by_group(
    frame: DataFrame, by: str | Sequence[str], column: str | Column, template: Sketch
) -> DataFrame:
    """One row for each group: its `by` columns, and in `sketch` the bytes of its sketch."""
    empty = template.empty_like()
    items = frame.select(*([by] if isinstance(by, str) else by), _item(column))
    names = items.columns[:-1]
    if _SKETCH in names:
        raise ValueError(f"a group column cannot be named {_SKETCH!r}")

    def sketch_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        sketches: _Sketches = {}
        schema = None
        for batch in batches:
            schema = batch.select(names).schema
            table = pa.table(batch.columns, [str(place) for place in range(len(names))] + [_ITEM])
            groups = table.group_by(table.column_names[:-1], use_threads=False).aggregate(
                [(_ITEM, "list")]
            )
            for key, values in zip(_keys(groups.columns[:-1]), groups.columns[-1], strict=True):
                if key not in sketches:
                    sketches[key] = empty.empty_like()
                sketches[key].update_many(values.values)
        yield from _batches(sketches, schema)

    return _merge_by_key(items.mapInArrow(sketch_partition, _with_sketch(items.drop(_ITEM).schema)))


def filter_by(
    frame: DataFrame, column: str | Column, filter: Filter, *, invert: bool = False
) -> DataFrame:
    """The rows whose value is probably in the filter or, inverted, certainly not.

    A null is not in it. The filter is broadcast, so each executor gets it once.
    """
    shared = frame.sparkSession.sparkContext.broadcast(filter)

    def sift(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            found = shared.value._contains_many(batch[_ITEM])
            kept = found.translate(bytes.maketrans(b"\0\1", b"\1\0")) if invert else found
            mask = pa.Array.from_buffers(pa.uint8(), len(kept), [None, pa.py_buffer(kept)])
            yield batch.drop_columns([_ITEM]).filter(mask.cast(pa.bool_()))

    return frame.select("*", _item(column)).mapInArrow(sift, frame.schema)


def _item(column: str | Column) -> Column:
    return (sql.col(column) if isinstance(column, str) else column).alias(_ITEM)


def _with_sketch(keys: StructType) -> StructType:
    fields = [StructField(field.name, field.dataType) for field in keys]
    return StructType([*fields, StructField(_SKETCH, BinaryType())])


def _keys(columns: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    # A NaN is unequal to itself, but a dictionary finds the very same object.
    return zip(
        *(
            [_NAN if value != value else value for value in column.to_pylist()]
            for column in columns
        ),
        strict=True,
    )


def _merge_by_key(parts: DataFrame) -> DataFrame:
    """Merges the sketches of rows that agree in all other columns."""
    names = parts.columns[:-1]

    def merge(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        sketches: _Sketches = {}
        schema = None
        for batch in batches:
            schema = batch.select(names).schema
            for key, data in zip(_keys(batch.columns[:-1]), batch.columns[-1], strict=True):
                sketch = Sketch.deserialize(data.as_py())
                if sketches.setdefault(key, sketch) is not sketch:
                    sketches[key].merge(sketch)
        yield from _batches(sketches, schema)

    return parts.repartition(*(parts[place] for place in range(len(names)))).mapInArrow(
        merge, parts.schema
    )


def _batches(sketches: _Sketches, keys: pa.Schema) -> Iterator[pa.RecordBatch]:
    while sketches:
        rows, size = [], 0
        while sketches and size < _BATCH_BYTES:
            key, sketch = sketches.popitem()
            rows.append((*key, sketch.serialize()))
            size += len(rows[-1][-1])
        schema = pa.schema([*(field.with_nullable(True) for field in keys), (_SKETCH, pa.binary())])
        yield pa.record_batch([list(column) for column in zip(*rows, strict=True)], schema=schema)
