"""The time of queries, and of the whole command, on copies of an index's rows."""

import argparse
import resource
import shutil
import sqlite3
import statistics
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from latticework.decoder.archive.database import INDEX
from latticework.decoder.archive.layout import BLOCK_BITS, TRACK_BITS
from latticework.decoder.archive.search import search_index

QUERIES = [
    "house",
    "young man",
    "1984",
    "lee",
    "aghast",
    "gwynplaine",
    "after gwynplaine",
    "zelenskyy",
    "of the",
    "the",
]


def copy(source: Path, target: Path, copies: int) -> None:
    target.mkdir(parents=True)
    shutil.copy(source / INDEX, target)
    with closing(sqlite3.connect(target / INDEX)) as database, database:
        [(count,)] = database.execute("SELECT max(id) FROM tracks")
        database.execute("ATTACH ? AS old", (str(source / INDEX),))
        database.execute("CREATE TEMP TABLE copies (n)")
        database.executemany(
            "INSERT INTO copies VALUES (?)", [(n * count,) for n in range(1, copies)]
        )
        columns = {
            "tracks": "id + n, source || n, stamp, CAST(name || '-' || n AS BLOB), path, channel",
            "transcripts": "track + n, language, text, times, terms",
            "sounds": "track + n, symbols",
            "postings": "term, track + n, occurrences",
            "blocks": f"id + (n << {TRACK_BITS - BLOCK_BITS}), arcs",
        }
        for table, values in columns.items():
            database.execute(
                f"INSERT INTO {table} SELECT {values} FROM copies CROSS JOIN old.{table}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument(
        "copied", type=Path, help="the folder for the copies, kept for the next run"
    )
    parser.add_argument("--copies", type=int, default=49)
    arguments = parser.parse_args()
    if not arguments.copied.exists():
        copy(arguments.index, arguments.copied, arguments.copies)
    print(f"{(arguments.copied / INDEX).stat().st_size / 1e6:.0f} MB; median CPU seconds")
    for query in QUERIES:
        calls, commands = [], []
        for _ in range(3):
            began = time.process_time()
            hits = search_index(arguments.copied, query)
            calls.append(time.process_time() - began)
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            command = [sys.executable, "-m", "latticework", "search", arguments.copied, query]
            subprocess.run(command, check=True, capture_output=True)
            commands.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
        call, whole = map(statistics.median, (calls, commands))
        print(f"{query}: {len(hits)} hits, query {call:.3f}, command {whole:.3f}")


if __name__ == "__main__":
    main()
