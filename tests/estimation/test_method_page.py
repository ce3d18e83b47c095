"""The method page names code that exists, and its example runs."""

import pkgutil
import re
from dataclasses import fields
from pathlib import Path

from gnuradio.psdmap import FitSettings
from gnuradio.psdmap.estimation.settings import SETTINGS_OF

PAGE = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")


def test_each_equation_leads_to_a_function():
    table = PAGE.split("## From the equations to the code")[1].split("\n## ")[0]
    names = re.findall(r"\| `([\w.]+)`|, `([\w.]+)`", table)
    assert len(names) > 20
    for name in map("".join, names):
        assert pkgutil.resolve_name(f"gnuradio.psdmap.{name}")


def test_each_setting_of_the_papers_methods_is_listed():
    used = {*SETTINGS_OF["svm"], *SETTINGS_OF["ridge"], *SETTINGS_OF["online"]}
    listed = set(re.findall(r"^\| `(\w+)` \|", PAGE, re.MULTILINE))
    assert listed & {field.name for field in fields(FitSettings)} == used


def test_the_example_finds_its_two_channels():
    scope = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], scope)
    assert abs(scope["radio_map"].power([50.0]) - 2).max() < 0.2
