"""From a map to pictures and files."""

from .result import describe_result, write_result, write_summary

__all__ = ["describe_result", "write_result", "write_summary"]
