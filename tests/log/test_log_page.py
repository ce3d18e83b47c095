"""The log method's page names code that exists, and the parts that it describes can be swapped."""

import pkgutil
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.log.fit import fit_log
from gnuradio.psdmap.estimation.log.gp.covariance import COVARIANCE_KINDS, Covariance
from gnuradio.psdmap.estimation.log.gp.matern import MaternBlend
from gnuradio.psdmap.estimation.log.gp.trend import TrendContext, TrendFit
from gnuradio.psdmap.estimation.log.model import LogModel
from gnuradio.psdmap.estimation.log.priors import ANISOTROPY, FADING, RANGE, VARIANCE
from gnuradio.psdmap.estimation.log.rules import SCREENING, Rule
from gnuradio.psdmap.estimation.log.trend.path_loss import PathLossTrend
from ground_kit import SOURCES, ground, rms, survey

DOCS = Path(__file__).parents[2] / "docs"
PAGES = "".join(
    (DOCS / name).read_text(encoding="utf-8")
    for name in ("log-method.md", "extending.md", "benchmarks.md")
)


def section(title):
    return PAGES.split(f"# {title}\n")[1].split("\n#")[0]


def test_each_step_and_part_leads_to_code():
    text = section("From the steps to the code").split("|", 1)[1]
    text += section("Changing the log method")
    names = re.findall(r"`(\w+(?:\.\w+)+)(?<!\.py)`", text)
    assert len(names) > 30
    for name in names:
        assert pkgutil.resolve_name(f"gnuradio.psdmap.estimation.log.{name}")


@pytest.mark.parametrize("title", ["Faults", "What each rule earns"])
def test_each_rule_has_its_row(title):
    assert re.findall(r"^\| `(\w+)` \|", section(title), re.M) == [rule.name for rule in Rule]


def test_screening_is_the_first_eight_rules():
    assert [rule for rule in Rule if rule in SCREENING] == list(Rule)[:8]


def test_the_example_covariance_maps_its_survey_and_is_saved(tmp_path):
    scope = {}
    text = PAGES.split("# Adding a covariance function")[1]
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), scope)
    at = np.random.RandomState(1).uniform(100, 900, (50, 2))
    truth_db = -60 + 6 * np.sin(at[:, :1] / 150) * np.cos(at[:, 1:] / 200)
    scope["radio_map"].save(tmp_path / "map.npz")
    try:
        loaded = psdmap.load_map(tmp_path)
    finally:
        del COVARIANCE_KINDS["rational_quadratic"]
    assert rms(loaded.power_db(at) - truth_db) < 0.1 * truth_db.std()
    assert loaded.std_db(at) == pytest.approx(scope["radio_map"].std_db(at))
    alpha = scope["radio_map"].field.channels[0].kriging.covariance.value(scope["ALPHA"])
    assert loaded.details["covariance"]["a"]["alpha"] == pytest.approx(alpha)
    with pytest.raises(psdmap.InputError, match=r"rational_quadratic.*import.*upgrade"):
        psdmap.load_map(tmp_path)


def test_a_covariance_that_lacks_a_needed_parameter_is_told_so():
    with pytest.raises(TypeError, match="RANGE, FADING and ANISOTROPY"):
        type("Trial", (Covariance,), {"kind": "trial", "parameters": (RANGE,)})


def test_the_kind_of_another_covariance_is_refused():
    with pytest.raises(TypeError, match="'matern_blend' is that of MaternBlend"):
        type("Trial", (MaternBlend,), {"kind": "matern_blend"})
    assert COVARIANCE_KINDS["matern_blend"] is MaternBlend


@pytest.fixture
def trial():
    """Defines a covariance whose correlation falls as exp(-(d / range) ** power)."""

    def define(power, parameters=(VARIANCE, RANGE, FADING, ANISOTROPY)):
        def at(self, distance_m):
            return self.value(VARIANCE) * np.exp(-((distance_m / self.range_m) ** power))

        members = {"kind": "trial", "parameters": parameters, "at": at, "__module__": __name__}
        return type("Trial", (Covariance,), members)

    yield define
    del COVARIANCE_KINDS["trial"]


def test_a_covariance_may_be_defined_again(trial):
    first, second = trial(1), trial(2)
    assert COVARIANCE_KINDS["trial"] is second is not first


def test_a_hyperparameter_that_is_not_listed_is_named(trial):
    model = LogModel(covariance=trial(1, (RANGE, FADING, ANISOTROPY)))
    with pytest.raises(TypeError, match=r"Trial uses the hyperparameter 'variance'.*`parameters`"):
        fit_log(survey(*ground(30)), model=model)


def test_a_covariance_that_is_not_positive_definite_is_named(trial):
    with pytest.raises(psdmap.FitError, match="'trial' is not positive definite"):
        fit_log(survey(*ground(150)), model=LogModel(covariance=trial(8)))


def test_a_model_in_the_place_of_the_settings_is_refused():
    with pytest.raises(TypeError, match="model=LogModel"):
        fit_log(survey(*ground(30)), LogModel())


@dataclass
class FlatTrend:
    context: TrendContext

    def first_guess(self, dimensions):
        return PathLossTrend.flat(self.context.level_db, dimensions)

    def infer(self, points, levels_db, covariance):
        return TrendFit(self.first_guess(points.shape[1]))


def test_another_trend_model_takes_the_place_of_path_loss():
    data, far = survey(*ground(60, sources=SOURCES)), [[1e6, 0], [0, -3e6]]
    flat = fit_log(data, model=LogModel(trend=FlatTrend))
    assert (set(fit_log(data).transmitters()), flat.transmitters()) == ({"a", "b"}, {})
    assert np.ptp(flat.power_db(far), axis=0) == pytest.approx(0, abs=1e-6)


def test_an_outlier_among_the_filters_of_one_reading_is_counted():
    places = np.random.RandomState(0).uniform(0, 1000, (12, 2))
    phi = np.tile(np.arange(1.0, 11), 12)[:, None]
    power = 1e-6 * phi[:, 0]
    power[34] *= 1e4
    data = psdmap.Measurements(
        positions=np.repeat(places, 10, axis=0), phi=phi, lower=power, upper=power, channels=["a"]
    )
    radio_map = fit_log(data)
    (outlier,) = radio_map.details["wild_readings"]
    assert (radio_map.details["wild_count"], outlier["reason"]) == (1, "repeat_outlier")
    assert outlier["position"] == pytest.approx(places[3])
    assert outlier["error_db"] == pytest.approx(40)
    assert radio_map.power_db(places) == pytest.approx(-60, abs=0.01)
