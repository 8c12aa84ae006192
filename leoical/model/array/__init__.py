"""The satellite's antenna array: where its elements lie, and how each radiates."""

from leoical.model.array.base import Array
from leoical.model.array.layout import TABLES, array_at, array_from
from leoical.model.array.pattern import Pattern
from leoical.model.array.rectangle import Rectangle

__all__ = ["TABLES", "Array", "Pattern", "Rectangle", "array_at", "array_from"]
