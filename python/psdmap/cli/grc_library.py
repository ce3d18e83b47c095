"""Makes GNU Radio Companion's block library hold the blocks of this very copy of psdmap."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import PsdmapError
from .installation import gnuradio_remedy, shipped


@contextmanager
def our_blocks() -> Iterator[None]:
    """Within this, GRC loads our definitions last, so that they win over any older copy.

    GRC_BLOCKS_PATH would not do: the system's folders are read after it.
    """
    try:
        from gnuradio.grc.core.Config import Config
    except ImportError as error:
        raise PsdmapError(
            f"{sys.executable} cannot import GNU Radio Companion ({error}); {gnuradio_remedy()}"
        ) from error
    ours = str(shipped("grc"))
    usual = Config.block_paths

    def block_paths(config: Any) -> list[str]:
        return [*(path for path in usual.fget(config) if path != ours), ours]

    def is_news(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        return not ("overwritten by" in message and 'id "psdmap_' in message)

    loader_log = logging.getLogger("gnuradio.grc.core.platform.block_loader")
    loader_log.addFilter(is_news)
    Config.block_paths = property(block_paths)
    try:
        yield
    finally:
        Config.block_paths = usual
        loader_log.removeFilter(is_news)
