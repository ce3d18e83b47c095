"""Keeps a map up to date with a journal that grows."""

from ..core.bandplan import BandPlan
from ..core.radio_map import RadioMap
from ..core.units import Progress
from ..estimation import FitSettings, OnlineLearner, fit
from .decoding import Decoder, pages_of, plan_for
from .journal import Journal


class Mapper:
    """Batch methods refit the whole journal; the online one sees each report once."""

    def __init__(
        self, plan: BandPlan | None, generic_channels: int | None, settings: FitSettings
    ) -> None:
        self.settings = settings
        self._plan = plan
        self._generic_channels = generic_channels
        self._decoder: Decoder | None = None
        self._learner: OnlineLearner | None = None
        self._learned_up_to = 0

    def update(self, journal: Journal, progress: Progress) -> RadioMap:
        """The map of all the reports in the journal, which must have some."""
        decoder = self._decoder_for(journal)
        if self.settings.method != "online":
            return fit(decoder.measurements(pages_of(journal)), self.settings, progress=progress)
        self._learner = self._learner or OnlineLearner(self.settings)
        for entries, setups in pages_of(journal, self._learned_up_to):
            self._learner.update(decoder.measurements([(entries, setups)]))
            self._learned_up_to = entries[-1].id
        return self._learner.radio_map()

    def _decoder_for(self, journal: Journal) -> Decoder:
        """A new sensor can widen the noise band or the generic bands; then learning starts over."""
        plan = plan_for(journal.setups().values(), self._plan, self._generic_channels)
        if self._decoder is None or self._decoder.plan != plan:
            self._decoder = Decoder(plan, journal.setting("coordinates"), self._plan is None)
            self._learner, self._learned_up_to = None, 0
        return self._decoder
