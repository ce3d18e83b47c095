"""Keeps a map up to date with a journal that grows."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..core.errors import InputError
from ..core.option_names import option
from ..core.radio_map import RadioMap, with_details, with_spectra
from ..core.units import Progress
from ..estimation import FitSettings, OnlineLearner
from ..estimation.activity.analysis import Activity
from ..estimation.activity.findings import describe
from ..estimation.sensors.screen import screen_sensors
from ..journal.calibration import calibration_notes, calibration_summary
from ..journal.decoding import Decoder, Page
from ..journal.loading import channel_count
from ..journal.reader import Entry, Journal
from ..journal.selection import Selection, exclusion_notes
from ..spectra.model import SpectralModel
from ..spectra.planning import ChannelChoice
from ..spectra.sensed import Sensed
from .decoded_sample import DecodedSample
from .sample_fitter import SampleFitter
from .sensor_records import SensorRecords
from .thinning import ThinnedReports

MAX_ROWS = 250_000  # The measurements of one live fit.
_MAX_PHI_ENTRIES = 8_000_000  # Rows times channels: 64 MB of phi.
_CLOCK_SLACK_S = 300.0  # Sensors' clocks that agree this well are not remarked on.
_GROWTH = 1.5  # So that starting over costs at most three times one pass, in all.
_ONLINE_KEEPS_FAULTS = (
    "The online method learns from every report as it comes, so this map still has the faults that "
    "follow. They are left out, as the notes say, only by `gr-psdmap map` on the journal."
)


@dataclass
class _OnlineFit:
    """The online method's state.

    Attributes:
        model: the spectra, learned from the reports up to the id `spectra_from`.
        tunings: the bands that those reports had sampled.
        learned_up_to: the id of the last report that `learner` has taken.
    """

    model: SpectralModel
    spectra_from: int
    tunings: set[Any]
    learner: OnlineLearner
    learned_up_to: int


class MapUpdater:
    """Reads each report once. The online method learns from it; the others refit a thinned sample.

    The spectra are learned from that sample. The online method cannot take back what it did under
    other spectra, so it starts over when they change; they are therefore learned anew only when
    the reports have grown by half, or come from a new tuning.

    Attributes:
        sensor_notes: those of the latest map's notes that come from judging the journal.
        reports_in_whole_fit: the `last` of the latest whole fit. A later map is a quick refit.
        calibration: the summary's keys for the latest map's unit.
    """

    def __init__(
        self, choice: ChannelChoice, settings: FitSettings, excluded: Sequence[str] = ()
    ) -> None:
        self.settings = settings
        self.reports_fitted = self.reports_in_whole_fit = 0
        self._choice = choice
        self.sensor_notes: list[str] = []
        self.calibration: dict[str, Any] = {}
        self._excluded = excluded
        self._selection = Selection(excluded, settings.half_life_s)
        self._start_over()

    def _start_over(self) -> None:
        """Forget what was read, as it was read under a verdict that no longer holds."""
        max_rows = min(MAX_ROWS, _MAX_PHI_ENTRIES // channel_count(self._choice))
        self._sample = ThinnedReports(max_rows, self.settings.half_life_s)
        self._decoder, self._decoded = Decoder(()), DecodedSample()
        self._read_up_to = 0
        self._records = SensorRecords()
        self._online: _OnlineFit | None = None
        self._fitter = SampleFitter(self._choice, self.settings)

    def update(
        self,
        journal: Journal,
        last: int,
        heard_at: Mapping[str, float],
        progress: Progress,
        whole: bool = False,
    ) -> RadioMap:
        """The map of the journal's reports up to the id `last`; with `whole`, no quick refit."""
        selection = self._selection
        if selection.update(journal, last, progress):
            self._start_over()
        if selection.excludes_all:
            raise InputError(f"{option('exclude_sensors')} leaves no report to map")
        if selection.coordinates != self._decoder.coordinates:
            self._decoder, self._online = Decoder(selection.coordinates), None
        is_online = self.settings.method == "online"
        for entries, setups in selection.pages(journal, self._read_up_to, last):
            self._sample.add(entries, setups)
            for entry in entries:
                self._records.add(setups[entry.setup].sensor_id, entry, selection.coordinates)
            self._read_up_to = entries[-1].id
            progress("Reading the journal", self._read_up_to, last)
            if is_online:
                self._learn_online(journal, Page(entries, setups), progress)
        self._read_up_to = last
        before, self.calibration = self.calibration, calibration_summary([selection])
        if whole or self.calibration != before:
            self._fitter.forget()
        mixed = calibration_notes(self.calibration.get("uncalibrated_sensors", ()))
        self.sensor_notes = [*selection.notes(journal), *mixed]
        heard = {setup.sensor_id for setup in journal.setups().values()}
        about_sensors = [*self.sensor_notes, *exclusion_notes(self._excluded, heard)]
        if is_online:
            online = self._learn_online(journal, None, progress)
            self.reports_fitted, self.reports_in_whole_fit = selection.reports, last
            radio_map = with_spectra(online.learner.radio_map(), online.model.spectra)
            data = online.model.measurements(self._sensed_sample(journal))
            data, faults = screen_sensors(data) if self.settings.screen_outliers else (data, [])
            about_sensors += [_ONLINE_KEEPS_FAULTS, *faults] if faults else []
            in_time = describe(Activity.of(data), is_modelled=False)
            return with_details(with_details(radio_map, in_time), {"notes": about_sensors})
        sensed, entries = self._sensed_sample(journal), self._sample.entries()
        decode = partial(self._sensed, journal)
        radio_map = self._fitter.fit(sensed, entries, decode, selection.setups(journal), progress)
        self.reports_fitted = len(entries)
        if self._fitter.why_whole:
            self.reports_in_whole_fit = last
        notes = [*about_sensors, *radio_map.details.get("notes", ()), *self._notes(last, heard_at)]
        return replace(radio_map, details={**radio_map.details, "notes": notes})

    def last_heard(self, heard_at: Mapping[str, float]) -> dict[str, dict[str, Any]]:
        """When and where each sensor was last heard.

        The time is this machine's, as a sensor's clock may be wrong. For one that has not been
        heard since the journal was resumed, there is only that of its latest report.
        """
        return {
            name: {
                "time_s": heard_at.get(name, entry.time_s),
                **dict(zip(self._decoder.coordinates, entry.coordinates, strict=False)),
            }
            for name, entry in self._latest.items()
        }

    def sensor_health(self) -> dict[str, dict[str, Any]]:
        """For each sensor, what its latest reports say of it, and its trail if it has moved."""
        return self._records.described(self._decoder.coordinates)

    @property
    def _latest(self) -> dict[str, Entry]:
        return {name: record.recent[-1] for name, record in self._records.items()}

    def _notes(self, accepted: int, heard_at: Mapping[str, float]) -> Iterator[str]:
        if self._sample.was_thinned:
            yield (
                f"To bound its cost, this fit used {self.reports_fitted:,} of the {accepted:,} "
                "reports, shared evenly among the places. `gr-psdmap map` on the journal uses "
                "them all."
            )
        leads_s = sorted(
            (entry.time_s - heard_at[name], name)
            for name, entry in self._latest.items()
            if name in heard_at
        )
        half_life_s = self.settings.half_life_s
        if half_life_s and leads_s:
            (behind_s, slow), (ahead_s, fast) = leads_s[0], leads_s[-1]
            if ahead_s - behind_s > max(half_life_s, _CLOCK_SLACK_S):
                yield (
                    f"The reports of sensor {slow} are dated {ahead_s - behind_s:,.0f} s before "
                    f"those of {fast}, so the half-life discounts them. Unless they were held up "
                    "on the way, one of the two clocks is wrong."
                )

    def _sensed_sample(self, journal: Journal) -> Sensed:
        return self._decoder.sensed([self._decoded.of(self._sample.entries(), journal.setups())])

    def _sensed(self, journal: Journal, entries: Sequence[Entry]) -> Sensed:
        return self._decoder.sensed([Page(entries, journal.setups()).decoded()])

    def _learn_online(
        self, journal: Journal, newest: Page | None, progress: Progress
    ) -> _OnlineFit:
        """Bring the learner up to what has been read. `newest` saves reading that page again."""
        online, last = self._online, self._read_up_to
        setups = self._selection.setups(journal)
        tunings = {(setup.front_end.usable_hz, setup.front_end.bands_hz) for setup in setups}
        if online is None or last >= _GROWTH * online.spectra_from or tunings != online.tunings:
            sensed = self._sensed_sample(journal)
            model = self._choice.model_of(sensed, setups, progress)
            learner, learned_up_to = OnlineLearner(self.settings), 0
            if online and model.decodes_like(online.model):
                learner, learned_up_to = online.learner, online.learned_up_to
            self._online = online = _OnlineFit(model, last, tunings, learner, learned_up_to)
        before = newest.entries[0].id - 1 if newest else last
        behind = online.learned_up_to < before
        older = (
            self._selection.pages_as_dated(journal, online.learned_up_to, before) if behind else ()
        )
        for page in itertools.chain(older, [newest] if newest else []):
            progress("Learning", online.learned_up_to, last)
            data = online.model.measurements(self._decoder.sensed([page.decoded()]))
            online.learner.update(replace(data, spectra=None))
            online.learned_up_to = page.entries[-1].id
        return online
