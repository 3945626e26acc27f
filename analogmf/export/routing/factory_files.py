"""The files that a factory takes: the Gerbers, and for assembly a placement file and bills of materials."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from analogmf.drawing.picture import XY
from analogmf.export.against.spellings import is_same_package, without_library
from analogmf.export.assembly import Component
from analogmf.export.bom import Line
from analogmf.export.kicad.project import POSITION_COLUMNS
from analogmf.export.routing.copper import Copper, CopperPad
from analogmf.export.routing.naming import Naming
from analogmf.system.spreadsheet import csv_text

GERBERS = "gerbers.zip"
PLACEMENT = "assembly/placement.csv"
JLCPCB_BOM = "assembly/bom-jlcpcb.csv"
PCBWAY_BOM = "assembly/bom-pcbway.csv"
_JLCPCB_COLUMNS = (
    *("Comment", "Designator", "Footprint", "LCSC Part #"),
    *("Manufacturer", "Manufacturer Part Number"),
)
_PCBWAY_COLUMNS = (
    *("Item #", "Designator", "Qty", "Manufacturer", "Mfg Part #", "Description / Value"),
    *("Package/Footprint", "Type", "Your Instructions / Notes"),
)


def factory_files(
    copper: Copper, plots: Mapping[str, bytes], naming: Naming, bom: Sequence[Line]
) -> dict[str, str | bytes]:
    """Return the content of each file for a factory, by its path in the card's folder.

    Parameters
    ----------
    copper : Copper
        The card as KiCad read it. The positions come from there, so they hold if its user has moved parts.
    plots : mapping of str to bytes
        The Gerber and drill files, by name.
    naming : Naming
        The card's components, with the designators and footprints that they have on it.
    bom : sequence of Line
        The bill of materials of the whole assembly.
    """
    pads = defaultdict(list)
    for pad in copper.pads:
        pads[pad.reference].append(pad)
    jlcpcb_rows = []
    pcbway_rows = []
    for number, ((line, package), references) in enumerate(_mounted(naming, bom).items(), 1):
        order = line.article.order
        maker, part_number = (order.maker, order.number) if order else ("", "")
        description = _description(line)
        listed = ",".join(references)
        mounting = "SMD" if _is_surface_mount(pads[references[0]]) else "THT"
        jlcpcb_rows.append((part_number or description, listed, package, "", maker, part_number))
        pcbway_rows.append(
            (number, listed, len(references), maker, part_number, description, package, mounting, line.note)
        )
    return {
        GERBERS: _zipped(plots),
        PLACEMENT: csv_text(POSITION_COLUMNS, _placement_rows(copper, naming, pads)),
        JLCPCB_BOM: csv_text(_JLCPCB_COLUMNS, jlcpcb_rows),
        PCBWAY_BOM: csv_text(_PCBWAY_COLUMNS, pcbway_rows),
    }


def unconfirmed_rotations(naming: Naming) -> dict[str, list[str]]:
    """Return the designators of the parts that can be mounted the wrong way round, by package.

    Their rotations are those of KiCad's library. A factory's own zero for a package may differ.
    """
    by_package = defaultdict(list)
    for component, part in naming.pairs:
        if _has_orientation(component):
            by_package[without_library(part.footprint)].append(part.reference)
    return dict(sorted(by_package.items()))


def _has_orientation(component: Component) -> bool:
    is_symmetric = component.prefix in ("R", "C") and component.role != "reservoir"
    return not is_symmetric and component.role != "test point"


def _mounted(naming: Naming, bom: Sequence[Line]) -> dict[tuple[Line, str], list[str]]:
    """Return the designators on the card of each article that a factory solders, by its line and its package.

    Where an IC has a socket, the article is the socket. A part that the user has given another package loses its part
    number, because that would not fit.
    """
    line_of = {reference: line for line in bom for reference in line.references}
    groups = defaultdict(list)
    for component, part in naming.pairs:
        line = line_of[component.reference]
        package = without_library(part.footprint)
        fits = is_same_package(component.article.footprint, package)
        if socket := component.article.socket:
            note = f"Mount only the socket. The {component.article.value} is plugged in later."
            line = Line(socket, (), line.used_in, note=note)
            # The sockets for one IC differ in their footprints.
            fits = package == without_library(component.article.footprint)
        if not fits:
            specification = f"{_description(line)}, but for the footprint {package}"
            line = replace(line, article=replace(line.article, order=None), specification=specification)
        groups[line, package].append(part.reference)
    return groups


def _description(line: Line) -> str:
    return line.specification or f"{line.article.value}. {line.article.description}"


def _placement_rows(
    copper: Copper, naming: Naming, pads: Mapping[str, Sequence[CopperPad]]
) -> Iterator[tuple]:
    """Yield each part's middle and rotation, about the Gerbers' origin and with y upwards."""
    for component, part in naming.pairs:
        placement = copper.placements[part.reference]
        own_pads = pads[part.reference]
        # KiCad's library has a surface-mount part's origin at its middle, and any other's at its first pin.
        x, y = placement.origin if _is_surface_mount(own_pads) else _middle(own_pads)
        yield (
            part.reference,
            (component.article.socket or component.article).value,
            without_library(part.footprint),
            round(x - copper.origin[0], 4),
            round(copper.origin[1] - y, 4),
            round(placement.degrees % 360, 2),
            "bottom" if placement.is_flipped else "top",
        )


def _is_surface_mount(pads: Sequence[CopperPad]) -> bool:
    return any(not pad.drill_mm for pad in pads)


def _middle(pads: Sequence[CopperPad]) -> XY:
    xs, ys = zip(*(pad.centre for pad in pads), strict=True)
    return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2


def _zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
