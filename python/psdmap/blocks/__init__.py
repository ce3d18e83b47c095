"""Thin GNU Radio blocks: the only code that imports gnuradio.gr or pmt."""

from ..core.errors import PsdmapError

try:
    import pmt  # noqa: F401
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise PsdmapError(
        f"the blocks need GNU Radio, which this Python cannot import ({error}); "
        "`gr-psdmap doctor` says how to mend that"
    ) from error
