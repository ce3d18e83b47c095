"""The most that is read. Beyond these, a quick refusal is kinder than running out of memory."""

MAX_TEXT_BYTES = 2_000_000_000
"""Of one text file or workbook, unpacked."""

MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384

MAX_PHI_CELLS = 400_000_000
"""Measurements times channels: `Measurements.phi` is dense, so this many take 3.2 GB."""

LEVEL_LIMIT_DB = 300.0
"""No receiver reads this far from 0 dB; loggers write such numbers to mean that they have none."""

FARTHEST_M = 1e12
