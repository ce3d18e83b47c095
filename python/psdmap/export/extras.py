"""The result folder of `map`, which also has the HTML report and a picture of the best server."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..core.files import unless_held, write_file
from ..core.measurements import Measurements
from ..core.units import no_progress
from ..estimation.log.gp.workers import workers
from .html.ground import sample_for_page
from .html.page import page_cells, page_grid, render_page
from .result import staged_result
from .sampling import has_std
from .view import ALL_CHANNELS_UP_TO, BEST_SERVER_CELLS, View

_MAX_SHARED_PHI_ENTRIES = 10_000_000  # Another core needs its own copy of the measurements.


def write_whole_result(folder: Path, view: View, measurements: Measurements) -> dict[str, Path]:
    """Write the result and its extras, and give their paths under the headings that `map` prints.

    The map is sampled once, and then the cores share the drawing.
    """
    view = _sampled(view)
    paths = {"Best": folder / "best_server.png", "Report": folder / "report.html"}
    # The channels of a band plan are different services, of which none is the best.
    has_best = view.has_rivals and not view.radio_map.bandplan
    _warn_of_missing_letters(view)
    with workers() as map_tasks:
        if measurements.phi.size > _MAX_SHARED_PHI_ENTRIES:
            map_tasks = map
        with staged_result(folder, view.radio_map, view.summary) as picture:
            jobs: list[Callable[[], bytes]] = [partial(_draw_map, view, picture)]
            jobs += [partial(_best_server_png, view)] * has_best
            jobs += [partial(render_page, view, measurements)]
            contents = map_tasks(_run, jobs)
            next(contents)
        with unless_held(paths["Best"]):
            if has_best:
                write_file(paths["Best"], next(contents))
            else:
                paths.pop("Best").unlink(missing_ok=True)  # It would be of an earlier map.
        write_file(paths["Report"], next(contents))
    return paths


def _sampled(view: View) -> View:
    """The view with one grid for all that is drawn, the finest that any needs, and its values."""
    count = len(view.channels)
    if has_std(view.radio_map) and view.radio_map.dimensions > 1 and count <= ALL_CHANNELS_UP_TO:
        view = replace(view, cells=max(page_cells(count), BEST_SERVER_CELLS * view.has_rivals))
    sample_for_page(view, page_grid(view))
    return replace(view, progress=no_progress)


def _warn_of_missing_letters(view: View) -> None:
    """Here, because what another process logs is not shown."""
    if not (names := "".join(view.channels)).isascii():
        from .fonts import families_for
        from .panels import drawing

        with drawing():
            families_for(names)


def _run(job: Callable[[], bytes]) -> bytes:
    return job()


def _draw_map(view: View, path: Path) -> bytes:
    from .pictures import draw_map  # Only a process that draws pays for matplotlib's figures.

    draw_map(view, path)
    return b""


def _best_server_png(view: View) -> bytes:
    from .best_picture import best_server_png

    return best_server_png(view)
