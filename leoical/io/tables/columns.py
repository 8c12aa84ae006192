"""Which column of a user's table holds what: those that the user names or ignores, and those that a reader finds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from leoical.errors import InputError
from leoical.io.tables.table import Table
from leoical.io.text import excerpt, listing

_MAX_LISTED = 60


def _key(heading: str) -> str:
    return " ".join(heading.lower().split())


def _listed(headings: list[str]) -> str:
    return listing([excerpt(heading) for heading in headings], _MAX_LISTED) or "none"


@dataclass(frozen=True)
class ColumnChoice:
    """`named` gives the heading of each quantity that the user named, and `ignored` the headings to pass over."""

    named: Mapping[str, str] = field(default_factory=dict)
    ignored: Collection[str] = ()

    def renamed(self, header: list[str]) -> list[str]:
        """Return the header with each named column under the name of its quantity."""
        names = {_key(heading): name for name, heading in self.named.items()}
        return [names.get(_key(heading), heading) for heading in header]


class Columns:
    """A table's columns, as a reader finds their meaning.

    `read` gives the quantity in each column that has one, and starts with those that the user named. `advice` says how
    to name a column and how to ignore one, and ends every refusal of the header. A third column with no heading is #3.
    """

    def __init__(self, table: Table, choice: ColumnChoice, advice: str) -> None:
        self.table, self.advice = table, advice
        self.headings = [heading or f"#{column}" for column, heading in enumerate(table.header, start=1)]
        keys, ignored = [_key(heading) for heading in self.headings], set(map(_key, choice.ignored))
        self.ignored = {column for column, key in enumerate(keys) if key in ignored}
        self.read: dict[int, str] = {}
        for name, heading in choice.named.items():
            if (count := keys.count(_key(heading))) != 1:
                raise self.refusal(f"{count or 'no'} columns have the heading {excerpt(heading)}, named for {name}")
            if self.read.setdefault(column := keys.index(_key(heading)), name) != name:
                raise self.refusal(f"{excerpt(heading)} is named for both {self.read[column]} and {name}")
        self.named = dict(self.read)

    @property
    def unread(self) -> list[int]:
        """The columns that have no meaning yet, and that the user has not ignored."""
        return [
            column for column in range(len(self.headings)) if column not in self.read and column not in self.ignored
        ]

    def refusal(self, cause: str) -> InputError:
        return self.table.fault(f"{cause}. The headings are {_listed(self.headings)}. {self.advice}")

    def report(self) -> dict[str, dict[str, str] | list[str]]:
        """Return the quantity under each heading that was read, and the headings that were passed over."""
        return {"columns_read": self._meanings(), "columns_passed_over": self._passed_over()}

    def __str__(self) -> str:
        read = (
            name if name == heading else f"{excerpt(heading)} as {name}" for heading, name in self._meanings().items()
        )
        return f"Columns read: {', '.join(read)}. Passed over: {_listed(self._passed_over())}."

    def _meanings(self) -> dict[str, str]:
        return {self.headings[column]: name for column, name in sorted(self.read.items())}

    def _passed_over(self) -> list[str]:
        others = (column for column in range(len(self.headings)) if column not in self.read)
        return [
            self.headings[column] for column in others if self.table.header[column] or any(self.table.cells(column))
        ]
