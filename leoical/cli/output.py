"""Tables and JSON on standard output."""

import json
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Keeps standard output for the result alone, even from compiled code and child processes."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: dict[str, Any]) -> None:
    """JSON has no infinity or NaN, so both become null."""
    print(json.dumps(_plain(content), allow_nan=False))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.5g}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def print_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    from tabulate import tabulate

    cells = [[_cell(value) for value in row] for row in rows]
    align = ["left", *["right"] * (len(headers) - 1)] if rows else None
    print(tabulate(cells, headers, "plain", disable_numparse=True, colalign=align))
