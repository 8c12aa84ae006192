"""How a record shows itself: as text under `print`, and as tables in a notebook."""

import html
from collections.abc import Mapping
from typing import Any, NamedTuple


class Summary(NamedTuple):
    title: str
    facts: Mapping[str, Any]
    by_terminal: Mapping[str, Any]  # columns


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


class Readable:
    def _summary(self) -> Summary:
        raise NotImplementedError

    def _parts(self, style: str) -> tuple[str, list[str]]:
        from tabulate import tabulate

        title, facts, by_terminal = self._summary()
        rows = [[name, _cell(value)] for name, value in facts.items()]
        tables = [tabulate(rows, tablefmt=style, disable_numparse=True)]
        if by_terminal:
            rows = [[str(user), *map(_cell, row)] for user, row in enumerate(zip(*by_terminal.values(), strict=True))]
            tables.append(tabulate(rows, ["user", *by_terminal], style, disable_numparse=True, stralign="right"))
        return title, tables

    def __str__(self) -> str:
        title, tables = self._parts("plain")
        return f"{title}\n" + "\n\n".join(tables)

    def _repr_html_(self) -> str:
        title, tables = self._parts("html")
        return f"<p><b>{html.escape(title)}</b></p>" + "".join(tables)
