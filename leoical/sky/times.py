"""Instants in UTC, to and from text."""

from datetime import datetime, timedelta

from leoical.io.times import parse_time_utc

__all__ = ["format_time_utc", "parse_time_utc"]


def format_time_utc(time: datetime) -> str:
    """ISO 8601 in UTC, to the nearest second."""
    return (parse_time_utc(time) + timedelta(seconds=0.5)).strftime("%Y-%m-%dT%H:%M:%SZ")
