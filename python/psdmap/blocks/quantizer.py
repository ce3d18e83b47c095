"""The last block of the chain: powers in, report PDUs out."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..core.front_end import FrontEnd
from ..core.report import front_end_from
from ..core.units import Array
from ..sensing.reporter import Quantizing, Reporter, place_of
from .reporting import ReportingBlock
from .stage import Rows

_UPSTREAM = "a power_integrator block"


class quantizer(ReportingBlock):
    """Publishes each window's powers on `reports`. The arguments are those of `sensor`."""

    def __init__(
        self,
        sensor_id: str,
        *,
        position: Sequence[float] | None = None,
        latlon: Sequence[float] | None = None,
        quantizer: str = Quantizing.quantizer,
        bits: int = Quantizing.bits,
        range_db: Sequence[float] = Quantizing.range_db,
        thresholds_db: Sequence[float] | None = None,
        training_windows: int = Quantizing.training_windows,
        calibration_db: float = 0.0,
    ) -> None:
        cells = Quantizing(
            quantizer, bits, range_db, thresholds_db, training_windows, calibration_db
        )
        reporter = Reporter(sensor_id, place_of(position, latlon), cells)
        super().__init__("psdmap_quantizer", np.float32, reporter)
        self._rows = Rows(_UPSTREAM)
        self._source: tuple[FrontEnd, int]

    def _take(self, items: Array) -> None:
        for setup, rows in self._rows.read(self, items):
            if setup is not None:
                if "window" not in setup:
                    raise InputError(f"the input is not integrated: connect it to {_UPSTREAM}")
                self._source = front_end_from(setup), setup["window"]
            for powers in rows:
                self._send(*self._source, powers.astype(float))
