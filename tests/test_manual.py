"""The manual's commands, code and links."""

import argparse
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from gnuradio import psdmap
from gnuradio.psdmap.cli.main import COMMANDS
from gnuradio.psdmap.readers import detect

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.timeout(240)
def test_the_tutorial_runs(tmp_path):
    command = f'gr-psdmap() {{ {shlex.quote(sys.executable)} -m gnuradio.psdmap "$@"; }}\n'
    script = command + "".join(fenced(ROOT / "docs/tutorial.md", "sh"))
    run = subprocess.run(["bash", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "north_chance" in run.stdout
    assert "40 bytes of codes" in run.stdout
    lines = run.stdout.splitlines()
    header = next(k for k, line in enumerate(lines) if line.endswith("psd_466083000_db"))
    *_, on_carrier_db, beside_db = map(float, lines[header + 1].split(","))
    assert on_carrier_db > beside_db + 10
    assert {"drive.kmz", "drive.tif"} <= set(os.listdir(tmp_path))
    # Only the step that plants a carrier has anything to remark on.
    remarks = re.findall(r"gr-psdmap: (?!Matplotlib).*", run.stderr)
    assert len(remarks) == 1 and "In pager" in remarks[0], remarks
    # Only CSV, which a program reads from a pipe, has more digits than a person wants.
    assert not re.search(r"\.\d{6}", "\n".join(line for line in lines if " " in line))


@pytest.mark.parametrize("name", ["blocks.md", "commands.md"])
def test_the_python_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(fenced(ROOT / "docs" / name, "python")[0], {})
    assert re.search(r"\[\[-\d\d\.\d", capsys.readouterr().out)


def test_the_example_reader_works_once_it_is_registered(tmp_path, monkeypatch):
    module = {"__package__": "gnuradio.psdmap.readers.formats", "__name__": "pairs"}
    exec(fenced(ROOT / "docs/extending.md", "python")[0], module)
    monkeypatch.setattr(detect, "READERS", [*detect.READERS, module["open_pairs"]])
    (tmp_path / "pairs.log").write_text("x=0 y=1 rssi=-60\n\nx=5 rssi=-65\nrssi=-70 y=3 x=2\n")
    (tmp_path / "table.csv").write_text("x,y,rssi\n4,5,-80\n")
    inputs = psdmap.read_inputs([tmp_path / "pairs.log", tmp_path / "table.csv"])
    assert inputs.measurements.positions.tolist() == [[0, 1], [2, 3], [4, 5]]
    assert inputs.measurements.upper == pytest.approx([1e-6, 1e-7, 1e-8])
    assert [each["first_lines"] for each in inputs.summary["dropped"]] == [[3]]


def test_every_command_line_parses():
    parsed = []
    for page in PAGES:
        text = page.read_text().replace("\\\n", " ")
        for line in re.findall(r"^ *(?:\$ )?(?:\./)?gr-psdmap (\w.*)", text, re.M):
            name, *arguments = shlex.split(re.split(r" [|>&]", line)[0], comments=True)
            if name in COMMANDS and not re.search(r"\[|\.\.\.", line):
                parser = argparse.ArgumentParser(prog=f"{page.name}: {name}")
                import_module(f"gnuradio.psdmap.cli.commands.{name}").configure(parser)
                parser.parse_args(arguments)
                parsed.append(name)
    assert len(parsed) >= 40
    assert {"demo", "simulate", "sense", "map", "query", "export", "fuse"} <= set(parsed)


def test_every_link_leads_somewhere():
    pattern = r"\]\((?!https?:)([^)#]*)#?([^)]*)\)"
    links = [(page, *link) for page in PAGES for link in re.findall(pattern, page.read_text())]
    assert len(links) >= 100
    broken = []
    for page, path, anchor in links:
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_every_public_name_and_command_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [n for n in psdmap.__all__ if not re.search(rf"[`.]{n}\b", manual)] == []
    assert [n for n in COMMANDS if f"`{n}`" not in (ROOT / "docs/commands.md").read_text()] == []
