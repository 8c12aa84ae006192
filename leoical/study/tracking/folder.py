"""Which results folder made a run, so that folders which share a store leave each other's runs alone."""

import getpass
import os
import socket
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from leoical.io.files import Kind, read_json

_RECORD, _KIND = ".mlflow-folder.json", Kind("tracking folder", 1)


@dataclass(frozen=True)
class Address:
    user: str
    host: str
    path: str

    def __str__(self) -> str:
        return f"{self.user}@{self.host}:{self.path}"

    def has_moved_to(self, here: "Address") -> bool:
        """Whether `here` is this folder after a move, and not a copy of it. Login nodes share their paths."""
        left = self.host == here.host and not os.path.exists(Path(self.path, _RECORD))
        return self.user == here.user and (self.path == here.path or left)


def address_of(results: Path) -> Address:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = str(os.getuid())
    return Address(user, socket.gethostname(), str(results.resolve()))


def own_addresses(results: Path, holds_store: bool) -> set[str]:
    """The folder's address, and those that it moved from. A copy that took the store along owns the copied runs too."""
    here, earlier = address_of(results), []
    with suppress(KeyError, TypeError):
        earlier = [Address(**each) for each in read_json(results / _RECORD)["addresses"]]
    if here not in earlier:
        _KIND.write_json(results / _RECORD, {"addresses": list(map(asdict, [*earlier, here]))})
    return {str(here), *(str(each) for each in earlier if holds_store or each.has_moved_to(here))}
