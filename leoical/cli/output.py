"""A command's result on standard output, as text or as JSON."""

import argparse
import json
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple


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


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.5g}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


class TextTable(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        from tabulate import tabulate

        cells = [[_cell(value) for value in row] for row in self.rows]
        align = ["left", *["right"] * (len(self.headers) - 1)] if cells else None
        return tabulate(cells, self.headers, "plain", disable_numparse=True, colalign=align)


def report(args: argparse.Namespace, content: dict[str, Any], *text: object) -> None:
    """Print `content` under `--json`, with null for infinity and NaN. Else print each part of `text` on a new line."""
    if args.json:
        print(json.dumps(_plain(content), allow_nan=False))
    elif text:
        print(*text, sep="\n")
