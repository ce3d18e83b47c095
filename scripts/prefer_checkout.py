"""Loaded at each start of the checkout's Python, so that `gnuradio.psdmap` is the checkout.

A copy that CMake installed into GNU Radio's own folder would otherwise be found first.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder


class CheckoutFinder:
    """Looks for the package beside the link to this file, in the environment's site-packages."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "gnuradio.psdmap":
            return None
        return PathFinder.find_spec(name, [os.path.join(os.path.dirname(__file__), "gnuradio")])


sys.meta_path.insert(0, CheckoutFinder)
