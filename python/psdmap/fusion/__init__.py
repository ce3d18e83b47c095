"""The fusion centre without GNU Radio: takes reports, keeps the journal, decides when to fit."""

from .decoding import read_journal

__all__ = ["read_journal"]
