"""What installed packages offer by entry point: problems, papers and data recipes."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

from optpol.errors import InputError

_Kind = TypeVar("_Kind")


def offered(group: str) -> dict[str, EntryPoint]:
    return dict(sorted((entry.name, entry) for entry in entry_points(group=group)))


def loaded(entry: EntryPoint, kind: type[_Kind], noun: str) -> _Kind:
    try:
        found = entry.load()
    except Exception as error:
        raise InputError(f"the {noun} '{entry.name}' fails to load: {error}") from error
    if not isinstance(found, kind):
        raise InputError(f"{entry.value} is no {kind.__name__}. Correct the entry point.")
    return found
