"""How a problem's data are made from the files of those who publish them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class DataSource:
    """A publisher's file: its name in a folder, its address, and whom to credit.

    `read` takes its bytes and returns what the recipe needs of it. Whatever that raises is
    reported as a fault of this file. Without a `url`, the file can only come from a folder.
    """

    file: str
    url: str | None
    credit: str
    read: Callable[[bytes], Any]


@dataclass(frozen=True)
class DataRecipe:
    """What `optpol data` runs, found under the entry point group `optpol.data`.

    `build` gets what each source read, as keyword arguments, and returns a pandas frame for each
    table, by its name without `.csv`. The frames' indexes are not written.
    """

    sources: Mapping[str, DataSource]
    build: Callable[..., Mapping[str, Any]]
