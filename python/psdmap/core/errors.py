"""Errors whose message is meant for the user; the command line prints them without a traceback."""


class PsdmapError(Exception):
    """Base of every error that psdmap raises on purpose."""


class InputError(PsdmapError, ValueError):
    """A file, a setting or a report is wrong. The message names the place and the cause."""


class FitError(PsdmapError, RuntimeError):
    """The measurements are well formed, but the chosen estimator cannot make a map of them."""
