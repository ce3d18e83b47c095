"""The released version, from this checkout's history, to be run beside the present one."""

import io
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import util
from pathlib import Path
from types import ModuleType

COMMIT = "5929dda"


@contextmanager
def tree() -> Iterator[Path]:
    """A temporary folder that holds the released commit."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", "--format=zip", COMMIT]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder)


@contextmanager
def package() -> Iterator[ModuleType]:
    """The released `psdmap`, imported into this process under another name."""
    with tree() as folder:
        spec = util.spec_from_file_location("released_psdmap", folder / "python/psdmap/__init__.py")
        sys.modules[spec.name] = module = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        yield module
