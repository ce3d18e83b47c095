"""`python -m gnuradio.psdmap` is the `gr-psdmap` command."""

import sys

from .cli.main import main

sys.exit(main())
