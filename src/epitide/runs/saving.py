"""Write a run to a folder, a region at a time."""

import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from epitide import __version__
from epitide.runs.columns import Columns, columns_of, schema_of, to_arrow
from epitide.runs.csv import ROWS_AT_ONCE, csv_header, csv_rows
from epitide.runs.loading import saved_parts
from epitide.runs.manifest import (
    ARRAYS,
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    describe_file,
    encode_manifest,
    is_file_name,
    table_file,
)
from epitide.runs.options import Folder, Progress
from epitide.runs.parallel import count_jobs
from epitide.runs.parts import array_files
from epitide.runs.plain import plain
from epitide.runs.run import Run
from epitide.runs.workspace import Workspace

_MOST_THREADS = 4  # more would only wait for the disk

_Piece = Callable[[], pa.Table]


def save_run(
    run: Run,
    folder: Folder,
    *,
    parquet: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Make `run` the folder's run, wholly or not at all, and leave other files there alone."""
    table_files = {name: table_file(name, parquet) for name in run.tables}
    names = [*table_files.values(), *run.files, ARRAYS]
    if not all(map(is_file_name, names)) or len({n.casefold() for n in names}) < len(names):
        raise ValueError(f"A run's files need plain, distinct names, not {names}.")
    threads = count_jobs(jobs, min(len(run.regions), _MOST_THREADS))
    workspace = Workspace(folder)
    with workspace.held():
        workspace.check_free([*table_files.values(), *run.files])
        with workspace.staging() as staging:
            tables = {
                name: _write_table(run, name, staging / file, threads, progress)
                for name, file in table_files.items()
            }
            _write_arrays(run, staging / ARRAYS)
            for name, content in run.files.items():
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).write_bytes(content)
            files = {n: describe_file(staging / n) for n in sorted(names) if (staging / n).exists()}
            manifest = _manifest(run, files, tables)
            (staging / MANIFEST).write_bytes(encode_manifest(manifest))
        # The run may have been reading from files that are now replaced or about to go.
        run.tables.parts.update(saved_parts(workspace.folder, manifest))
        workspace.forget_regions()
    return workspace.folder


def _manifest(run: Run, files: dict[str, Any], tables: dict[str, Any]) -> Manifest:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "command": run.command,
        "model": run.model,
        "settings": plain(run.settings),
        "seed": plain(run.seed),
        "input_checksum": run.input_checksum,
        "warnings": run.all_warnings,
        "assumptions": run.assumptions,
        "summary": plain(run.summary),
        "failures": run.failures,
        "regions": {
            name: {"summary": plain(run.summaries[name]), "warnings": run.region_warnings[name]}
            for name in run.regions
        },
        "files": files,
        "tables": tables,
    }


def _write_table(
    run: Run, name: str, file: Path, threads: int, progress: Progress | None
) -> dict[str, Any]:
    by_region = name not in run.tables.whole
    pieces: list[_Piece]
    if by_region:
        columns = run.tables.columns(name)
        pieces = [partial(run.tables.rows, name, region) for region in run.regions]
    else:
        whole = to_arrow(run.tables[name])
        columns = columns_of(whole)
        pieces = [partial(whole.slice, i, ROWS_AT_ONCE) for i in range(0, len(whole), ROWS_AT_ONCE)]
    file.parent.mkdir(exist_ok=True)
    write = _write_parquet if file.suffix == ".parquet" else partial(_write_csv, threads=threads)
    offsets = []
    for done, offset in enumerate(write(file, columns, pieces)):
        offsets.append(offset)
        if progress:
            progress(f"Writing {file.name}", done, len(pieces))
    return {
        "file": table_file(name, file.suffix == ".parquet"),
        "columns": columns,
        "by_region": by_region,
        "offsets": offsets if by_region else [offsets[0], offsets[-1]],
    }


def _write_csv(file: Path, columns: Columns, pieces: list[_Piece], threads: int) -> Iterator[int]:
    """Write the pieces, yielding the position before each and at the end."""
    with file.open("wb") as stream:
        stream.write(csv_header(list(columns)))
        yield stream.tell()
        for rows in _format_ahead(pieces, threads):
            stream.write(rows)
            yield stream.tell()


def _format_ahead(pieces: Iterable[_Piece], threads: int) -> Iterator[bytes]:
    """Turn pieces into CSV on several threads, in order and only a few ahead of the writer."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[bytes]] = deque()
        for piece in pieces:
            waiting.append(pool.submit(lambda piece: csv_rows(piece()), piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        for future in waiting:
            yield future.result()


def _write_parquet(file: Path, columns: Columns, pieces: list[_Piece]) -> Iterator[int]:
    """Write each piece as a row group, yielding the number of groups before each and at the end."""
    import pyarrow.parquet

    repeating = [name for name, kind in columns.items() if not kind.startswith("float")]
    groups = 0
    with (
        file.open("wb") as stream,
        pyarrow.parquet.ParquetWriter(
            stream, schema_of(columns), use_dictionary=repeating
        ) as writer,
    ):
        yield groups
        for piece in pieces:
            rows = piece()
            if len(rows):
                writer.write_table(rows, row_group_size=len(rows))
                groups += 1
            yield groups


def _write_arrays(run: Run, file: Path) -> None:
    """Write every region's arrays, under its position so that no name becomes a path."""
    with zipfile.ZipFile(file, "w") as archive:
        for position, region in enumerate(run.regions):
            for name, content in array_files(run.tables.parts[region]).items():
                member = zipfile.ZipInfo(f"{position}/{name}")  # dated 1980, so the bytes repeat
                archive.writestr(member, content)
        is_empty = not archive.filelist
    if is_empty:
        file.unlink()
