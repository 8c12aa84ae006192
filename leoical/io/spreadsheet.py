"""Tables as CSV that a spreadsheet can open safely."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value) else value


def inert(table: "pd.DataFrame") -> "pd.DataFrame":
    texts = {name: table[name].map(_as_text) for name in table.select_dtypes(exclude="number")}
    return table.assign(**texts).rename(columns=_as_text)
