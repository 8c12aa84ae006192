"""The satellite's antenna array."""

from leoical.model.array.base import Array
from leoical.model.array.rectangle import Rectangle
from leoical.model.array.stored import array_from

__all__ = ["Array", "Rectangle", "array_from"]
