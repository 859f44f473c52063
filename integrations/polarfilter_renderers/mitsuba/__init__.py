"""Drives Mitsuba 3. Its public face is `polarfilter.mitsuba`."""

from .files import trace_file

__all__ = ["trace_file"]
