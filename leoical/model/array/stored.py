"""Arrays from the form in which files hold them."""

from typing import Any

from leoical.model.array.base import Array
from leoical.model.array.rectangle import Rectangle


def array_from(content: dict[str, Any]) -> Array:
    """The inverse of `Array.stored`."""
    return Rectangle(**content)
