"""Where this copy of psdmap keeps its files, and how to get GNU Radio for it."""

import shutil
from pathlib import Path

GTK_REMEDY = "on Debian and Ubuntu: sudo apt-get install gir1.2-gtk-3.0 python3-gi-cairo"

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """A file or folder from the top of the source tree. Installs carry it inside the package."""
    installed = _PACKAGE / name
    return installed if installed.exists() else _PACKAGE.parents[1] / name


def is_checkout() -> bool:
    """Whether this code runs from the source tree rather than from an installed copy."""
    return shipped("pyproject.toml").parent != _PACKAGE


def gnuradio_remedy() -> str:
    """What to do when this Python cannot import GNU Radio."""
    if shutil.which("apt-get"):
        command = "sudo apt-get install gnuradio"
    elif shutil.which("brew"):
        command = "brew install gnuradio"
    else:
        command = "conda install -c conda-forge gnuradio"
    if is_checkout():
        return f"run `./gr-psdmap demo`, which finds or installs it ({command})"
    return (
        f"install it ({command}), then install gr-psdmap in an environment made by its Python "
        "with `-m venv --system-site-packages`"
    )
