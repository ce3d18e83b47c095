"""Fits a live centre's sample of reports: as a whole, or quickly if that makes no difference."""

from collections.abc import Callable, Sequence

from ..core.radio_map import RadioMap
from ..core.report import Setup
from ..core.units import Progress
from ..estimation import FitSettings, fit
from ..estimation.log.refit.limits import WholeFitDue
from ..estimation.log.refit.refitter import LogRefitter
from ..estimation.methods import fit_with
from ..journal.reader import Entry
from ..spectra.model import SpectralModel
from ..spectra.planning import ChannelChoice
from ..spectra.sensed import Sensed

_MIN_TESTED_REPORTS = 50  # A few alone could never prove the spectra wrong.


class SampleFitter:
    """A quick refit keeps the learned spectra, and refits the log method near the new readings.

    Sensors' faults and channels' changes are searched for in the whole sample all the same.

    Attributes:
        why_whole: why the latest fit was a whole one; None if it was quick.
    """

    def __init__(self, choice: ChannelChoice, settings: FitSettings) -> None:
        self.why_whole: str | None = None
        self._choice, self._settings = choice, settings
        self._refitter = LogRefitter()
        self._model: SpectralModel | None = None
        self._fitted_up_to = 0

    def forget(self) -> None:
        """Make the next fit a whole one."""
        self._model = None

    def fit(
        self,
        sensed: Sensed,
        entries: Sequence[Entry],
        decode: Callable[[Sequence[Entry]], Sensed],
        setups: Sequence[Setup],
        progress: Progress,
    ) -> RadioMap:
        """The map of the `entries`, which are `sensed` once decoded.

        `setups` are all that came, in the order of arrival.
        """
        # If this fit fails, the next is a whole one.
        earlier, self._model, why_whole = self._model, None, None
        try:
            self._check(earlier, entries, decode)
            model = self._choice.model_of(sensed, setups, progress, earlier)
            data = model.measurements(sensed)
            radio_map = fit_with(self._refitter.refit, data, self._settings, progress)
        except WholeFitDue as due:
            why_whole = str(due)
        if why_whole:
            model = self._choice.model_of(sensed, setups, progress)
            if self._settings.method == "log":
                data = model.measurements(sensed)
                radio_map = fit_with(self._refitter.fit, data, self._settings, progress)
            else:
                radio_map = fit(model.measurements(sensed), self._settings, progress=progress)
        self._model, self._fitted_up_to, self.why_whole = model, entries[-1].id, why_whole
        return radio_map

    def _check(
        self,
        earlier: SpectralModel | None,
        entries: Sequence[Entry],
        decode: Callable[[Sequence[Entry]], Sensed],
    ) -> None:
        """Raises `WholeFitDue` unless the new reports are few, and agree with the spectra."""
        if earlier is None:
            raise WholeFitDue("there is no fit to go on from")
        new = [entry for entry in entries if entry.id > self._fitted_up_to]
        if not self._refitter.has_room_for(len({entry.coordinates for entry in new})):
            raise WholeFitDue("the survey is small, or much of it is new")
        if not earlier.explains(decode(entries[-max(len(new), _MIN_TESTED_REPORTS) :])):
            raise WholeFitDue("there are other filters or spectra")
