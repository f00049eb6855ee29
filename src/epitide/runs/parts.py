"""One region's results, and the packed form in which they travel and wait to be saved."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epitide.runs.columns import Columns, Rows, columns_of, to_arrow
from epitide.runs.plain import plain

Arrays: TypeAlias = dict[str, NDArray[Any]]

REGION_COLUMNS = ("region", "location")


@dataclass
class RegionResult:
    """What one region adds to a run.

    tables: by file stem. One with no `region` or `location` column is given `region`.
    summary: a few figures for run.json and the report.
    arrays: numbers needed to go on from the run, such as a filter's last ensemble.
    """

    tables: Mapping[str, Rows] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    arrays: Arrays = field(default_factory=dict)


class Part(Protocol):
    """One region's share of a run. Its tables and arrays are read only when asked for."""

    @property
    def columns(self) -> Mapping[str, Columns]:
        """The columns of each table that the region has."""

    def table(self, name: str) -> pa.Table: ...

    def arrays(self) -> Arrays: ...


def pack(region: str, result: RegionResult) -> bytes:
    """Return a zip archive of a region's results; its checksums expose a half-written copy."""
    tables = {name: _with_region(to_arrow(frame), region) for name, frame in result.tables.items()}
    notes = {
        "warnings": list(result.warnings),
        "summary": plain(result.summary),
        "columns": {name: columns_of(table) for name, table in tables.items()},
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("notes.json", json.dumps(notes))
        for name, table in tables.items():
            archive.writestr(f"tables/{name}", _to_stream(table))
        for name, content in _as_files(result.arrays).items():
            archive.writestr(f"arrays/{name}", content)
    return packed.getvalue()


class PackedPart:
    """The archive that `pack` made, in memory or in a file."""

    def __init__(self, source: bytes | Path, owner: object = None) -> None:
        self._source = source
        self._owner = owner  # keeps a temporary folder alive
        with self._open() as archive:
            notes = json.loads(archive.read("notes.json"))
        self.warnings: list[str] = notes["warnings"]
        self.summary: dict[str, Any] = notes["summary"]
        self.columns: dict[str, Columns] = notes["columns"]

    def table(self, name: str) -> pa.Table:
        with self._open() as archive:
            stream = archive.read(f"tables/{name}")
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return pa.ipc.open_stream(stream, options=options).read_all()

    def arrays(self) -> Arrays:
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(content), allow_pickle=False)
            for name, content in self.array_files().items()
        }

    def array_files(self) -> dict[str, bytes]:
        with self._open() as archive:
            names = (name for name in archive.namelist() if name.startswith("arrays/"))
            return {name.removeprefix("arrays/"): archive.read(name) for name in names}

    def _open(self) -> zipfile.ZipFile:
        source = self._source
        return zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)


@dataclass(frozen=True)
class HeldPart:
    """A region's tables in memory, without its arrays."""

    tables: dict[str, pa.Table]

    @property
    def columns(self) -> dict[str, Columns]:
        return {name: columns_of(table) for name, table in self.tables.items()}

    def table(self, name: str) -> pa.Table:
        return self.tables[name]

    def arrays(self) -> Arrays:
        return {}


def is_whole(file: Path) -> bool:
    """Say whether a file holds all of an archive that `pack` made."""
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


def array_files(part: Part) -> dict[str, bytes]:
    """Return the name and content of a .npy file for each of a part's arrays."""
    return part.array_files() if isinstance(part, PackedPart) else _as_files(part.arrays())


def _as_files(arrays: Arrays) -> dict[str, bytes]:
    files = {}
    for name, array in arrays.items():
        np.save(content := io.BytesIO(), array, allow_pickle=False)
        files[f"{name}.npy"] = content.getvalue()
    return files


def _with_region(table: pa.Table, region: str) -> pa.Table:
    if any(name in table.column_names for name in REGION_COLUMNS):
        return table
    return table.add_column(0, "region", pa.repeat(pa.scalar(region, pa.string()), len(table)))


def _to_stream(table: pa.Table) -> bytes:
    sink = io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue()
