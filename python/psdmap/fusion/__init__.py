"""The fusion centre without GNU Radio: it takes reports, keeps the journal and decides when to fit."""

from .decoding import read_journal

__all__ = ["read_journal"]
