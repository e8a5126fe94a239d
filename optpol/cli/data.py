"""`optpol data`: build a problem's tables from the publishers' files."""

from __future__ import annotations

import argparse
import sys
import textwrap
from pathlib import Path

from optpol.errors import InputError

_EXAMPLES = """examples:
  optpol data sirs --out data                 download the files and build the tables
  optpol data henk --from raw --out data      build them from the files in raw/
  optpol data henk --sources                  list the files, their addresses and credits"""
_LONGEST_TIMEOUT = 86_400


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("name", metavar="PROBLEM", help="sirs, henk, or another package's recipe")
    parser.add_argument(
        "--from",
        dest="origin",
        metavar="DIR|URL",
        help="a folder or a mirror that holds the files (default: download from the publishers)",
    )
    parser.add_argument("--download", action="store_true", help="download what the folder lacks")
    parser.add_argument(
        "--timeout",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for each download (default: 60)",
    )
    parser.add_argument("--sources", action="store_true", help="only list the files it needs")
    group = parser.add_argument_group("output (without --out, nothing is written)")
    group.add_argument("--out", metavar="DIR", help="write the tables and their credits here")
    group.add_argument("--overwrite", action="store_true", help="replace tables of the same name")


def run(flags: argparse.Namespace) -> None:
    from optpol.api.datasets import build_dataset, load_recipe, write_dataset
    from optpol.cli.progress import showing_progress

    if flags.sources:
        for source in load_recipe(flags.name).sources.values():
            print(f"{source.file}\n  {source.url or 'cannot be downloaded'}\n  {source.credit}")
        return
    if not 0 < flags.timeout <= _LONGEST_TIMEOUT:
        raise InputError(
            f"--timeout is {flags.timeout:g}. Give seconds, above 0 and up to {_LONGEST_TIMEOUT}."
        )
    with showing_progress(verbose=True):
        dataset = build_dataset(flags.name, flags.origin, flags.download, flags.timeout)
    written = write_dataset(dataset, Path(flags.out), flags.overwrite) if flags.out else []
    for name, table in dataset.tables.items():
        span = f", {table.iloc[0, 0]} to {table.iloc[-1, 0]}" if len(table) else ""
        print(f"{name}.csv: {len(table)} rows{span}")
        print(textwrap.fill(", ".join(table), 100, initial_indent="  ", subsequent_indent="  "))
    if written:
        print(f"\nWritten to {flags.out}; the credits are in {written[-1].name}", file=sys.stderr)
    else:
        print("\nNothing was written. Add --out DIR.", file=sys.stderr)
