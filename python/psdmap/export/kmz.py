"""A map as a KMZ file for Google Earth: an overlay a channel, one of them shown at a time."""

import html
import io
import zipfile
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.image import imsave
from matplotlib.patches import Patch

from ..core.details import TransmitterEntry
from ..core.files import PathLike, replacing
from ..core.geography import GeoFrame
from ..core.units import Array
from .best_server import BestServer
from .colours import (
    LEVEL_COLOURS,
    STD_COLOURS,
    Scale,
    level_scale,
    palette,
    server_colours,
    std_scale,
)
from .descriptions import describe_duty
from .fonts import families_for
from .lonlat import LonLatBox, lonlat_best_server, lonlat_layers
from .panels import drawing, literal, new_figure, round_ticks
from .sampling import thinned
from .transmitters import (
    REGION_CHANCE,
    beam_length_m,
    beam_of,
    describe_beam,
    region_of,
    transmitters_of,
)
from .view import View

_MAX_SITES = 2000
_MAX_SERVERS_NAMED = 38  # As many as have colours of their own.
_TRANSLUCENT = "c0ffffff"
_RED = "ff552dff"  # KML has alpha, blue, green, red.


def write_kmz(view: View, path: PathLike) -> None:
    """Write it. The pictures are numbered, as a channel's name may be no valid file name."""
    height_m, frame = view.grid().height, view.radio_map.frame
    assert frame
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    height = "" if height_m is None else f" at a height of {height_m:g} m"
    document = _add(root, "Document", name=f"Radio map{height}", open="1")
    _add_styles(document)
    chooser = _add(document, "Folder", name="Channels", open="1", styleUrl="#one")
    pictures: dict[str, bytes] = {}
    if view.best:
        _add_best_server(chooser, pictures, view)
    for boxes, parts in lonlat_layers(view):
        name, levels = parts[0].name, [part.level_db for part in parts]
        scale = view.range_db or level_scale(np.concatenate(levels))
        title = name + describe_duty(view.radio_map, name)
        _add_layer(chooser, pictures, title, view.unit, boxes, levels, scale, LEVEL_COLOURS)
        if stds := [part.std_db for part in parts if part.std_db is not None]:
            title = f"{name}: std. dev."
            _add_layer(chooser, pictures, title, "dB", boxes, stds, std_scale(stds), STD_COLOURS)
    _add_places(document, pictures, view, frame)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # Readers take the first KML file in the archive.
        text = tostring(root, encoding="utf-8", xml_declaration=True)
        archive.writestr("doc.kml", text, zipfile.ZIP_DEFLATED)
        for name, picture in pictures.items():
            archive.writestr(name, picture)


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = str(text)
    return element


def _add_styles(document: Element) -> None:
    for name, kind in (("one", "radioFolder"), ("whole", "checkHideChildren")):
        _add(SubElement(document, "Style", id=name), "ListStyle", listItemType=kind)
    site = _add(SubElement(document, "Style", id="site"), "IconStyle", scale=0.3)
    _add(site, "Icon", href="files/site.png")
    # The usual balloon would show a name as HTML. This one has only the escaped description.
    source = SubElement(document, "Style", id="source")
    _add(source, "LineStyle", color=_RED, width=2)
    _add(source, "BalloonStyle", text="$[description]")


def _add_layer(
    chooser: Element,
    pictures: dict[str, bytes],
    title: str,
    unit: str,
    boxes: Sequence[LonLatBox],
    values: Sequence[Array],
    scale: Scale,
    colours: str,
) -> None:
    parts = zip(boxes, values, strict=True)
    images = [_coloured(part.reshape(box.shape)[::-1], scale, colours) for box, part in parts]
    _add_overlays(chooser, pictures, title, boxes, images, _legend(title, unit, scale, colours))


def _add_best_server(chooser: Element, pictures: dict[str, bytes], view: View) -> None:
    boxes, best, parts = lonlat_best_server(view)
    colours = server_colours(best)
    images = [
        _png(colours[part.server].reshape(*box.shape, 4)[::-1].copy())
        for box, part in zip(boxes, parts, strict=True)
    ]
    _add_overlays(chooser, pictures, "best server", boxes, images, _server_legend(best, colours))
    levels, scale = [part.level_db for part in parts], view.range_db or level_scale(best.level_db)
    _add_layer(chooser, pictures, "best level", view.unit, boxes, levels, scale, LEVEL_COLOURS)


def _add_overlays(
    chooser: Element,
    pictures: dict[str, bytes],
    title: str,
    boxes: Sequence[LonLatBox],
    images: Sequence[bytes],
    key: bytes,
) -> None:
    shown = 0 if pictures else 1  # Only the first layer is visible at first.
    folder = _add(chooser, "Folder", name=title, visibility=shown, styleUrl="#whole")

    def attach(overlay: Element, picture: bytes) -> None:
        name = f"files/{len(pictures) + 1}.png"
        pictures[name] = picture
        _add(overlay, "Icon", href=name)

    for box, image in zip(boxes, images, strict=True):
        overlay = _add(folder, "GroundOverlay", name=title, visibility=shown, color=_TRANSLUCENT)
        attach(overlay, image)
        _add(overlay, "LatLonBox", north=box.north, south=box.south, east=box.east, west=box.west)
    legend = _add(folder, "ScreenOverlay", name="Legend", visibility=shown)
    attach(legend, key)
    for tag, x, y in (("overlayXY", "0", "1"), ("screenXY", "0.01", "0.98")):
        SubElement(legend, tag, x=x, y=y, xunits="fraction", yunits="fraction")


def _add_places(document: Element, pictures: dict[str, bytes], view: View, frame: GeoFrame) -> None:
    length_m = beam_length_m(view.radio_map)
    for name, transmitters in transmitters_of(view.radio_map).items():
        for transmitter in transmitters if name in view.channels else ():
            _add_transmitter(document, name, transmitter, frame, length_m)
    mark = _add(document, "Placemark", name="Sites", visibility=0, styleUrl="#site")
    sites = SubElement(mark, "MultiGeometry")
    for place in _coordinates(thinned(view.radio_map.sites, _MAX_SITES), frame):
        _add(sites, "Point", coordinates=place)
    radius = np.hypot(*np.mgrid[-15.5:16, -15.5:16])
    white, opaque = radius < 11, radius < 16  # a white dot with a black rim
    dot = 255 * np.dstack([white, white, white, opaque]).astype(np.uint8)
    pictures["files/site.png"] = _png(dot)


def _add_transmitter(
    document: Element, name: str, transmitter: TransmitterEntry, frame: GeoFrame, beam_m: float
) -> None:
    """A pin; and lines on the ground around its region and its beam, if it has them."""

    def add_mark(title: str, text: str) -> Element:
        description = html.escape(text)
        return _add(document, "Placemark", name=title, description=description, styleUrl="#source")

    how = "given" if transmitter["known"] else f"located to about {transmitter['std_m']:.3g} m"
    text = ", ".join(filter(None, [f"Transmitter of {name}", how, describe_beam(transmitter)]))
    (place,) = _coordinates(np.array([transmitter["position"]]), frame)
    _add(add_mark(name, text), "Point", coordinates=place)
    outlines = {
        f"{REGION_CHANCE:.0%} region": region_of(transmitter),
        "beam": beam_of(transmitter, beam_m),
    }
    for what, outline in outlines.items():
        if len(outline):
            line = " ".join(_coordinates(outline, frame))
            _add(add_mark(f"{name}: {what}", text), "LineString", tessellate=1, coordinates=line)


def _coordinates(points: Array, frame: GeoFrame) -> list[str]:
    return [f"{lon:.7f},{lat:.7f}" for lat, lon in frame.to_latlon(points)[:, :2]]


def _coloured(values: Array, scale: Scale, colours: str) -> bytes:
    share = np.clip((np.nan_to_num(values) - scale[0]) / (scale[1] - scale[0]), 0, 1)
    rgb = palette(colours)[np.round(255 * share).astype(np.uint8)]
    alpha = np.where(np.isnan(values), 0, 255).astype(np.uint8)
    return _png(np.dstack([rgb, alpha]))


def _png(rgba: Array) -> bytes:
    file = io.BytesIO()
    imsave(file, rgba, format="png")
    return file.getvalue()


def _server_legend(best: BestServer, colours: Array) -> bytes:
    file, named = io.BytesIO(), best.by_area()[:_MAX_SERVERS_NAMED]
    labels = [literal(best.names[k], 24) for k in named]
    with drawing():
        figure = new_figure(2.4, 0.2 * len(named) + 0.2)
        patches = [Patch(color=colours[k] / 255) for k in named]
        font = {"size": 8, "family": families_for("".join(labels))}
        figure.legend(patches, labels, loc="center left", prop=font, frameon=False)
        figure.savefig(file, format="png")
    return file.getvalue()


def _legend(title: str, unit: str, scale: Scale, colours: str) -> bytes:
    file = io.BytesIO()
    with drawing():
        figure = new_figure(3.2, 0.7)
        axes = figure.add_axes((0.06, 0.38, 0.88, 0.22))
        shades = ScalarMappable(Normalize(*scale), colours)
        figure.colorbar(shades, axes, orientation="horizontal", ticks=round_ticks(6))
        axes.set_title(
            f"{literal(title, 34)} ({unit})", fontsize=9, y=1, family=families_for(title)
        )
        axes.tick_params(labelsize=8)
        figure.savefig(file, format="png")
    return file.getvalue()
