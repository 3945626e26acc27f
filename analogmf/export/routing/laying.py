"""Laying all the copper of a placed board: the vias to its planes, the router's tracks, and their widths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from analogmf.core.progress import Progress, part_of
from analogmf.export.kicad.nets import NetKinds
from analogmf.export.kicad.rules import class_widths_mm
from analogmf.export.kicad.syntax import parse_tree
from analogmf.export.routing.board_file import routed_board
from analogmf.export.routing.inspection import BoardInspection, KiCad
from analogmf.export.routing.plane_vias import with_plane_vias
from analogmf.export.routing.router import GaveUp, Router, Trace
from analogmf.export.routing.widths import widened

# How many times the traces that KiCad faults are taken up and routed again.
_REPAIRS = 3
# The share of the time that the first run of the router takes.
_FIRST_RUN = 0.9


def lay_tracks(
    placed: bytes,
    kicad: KiCad,
    router: Router,
    kinds: NetKinds,
    currents_a: Mapping[str, float],
    progress: Progress | None = None,
) -> tuple[BoardInspection, str]:
    """Route a board that has no tracks, and have KiCad check it.

    Parameters
    ----------
    placed : bytes
        The content of the board's file.
    kicad : KiCad
        KiCad, with the board's design rules.
    router : Router
        The autorouter.
    kinds : NetKinds
        The board's nets, by what they mean for its layout.
    currents_a : mapping of str to float
        The worst current of each of its nets.
    progress : callable, optional
        Called with the share of the work that is done.

    Returns
    -------
    inspection : BoardInspection
        The attempt with the fewest errors.
    refusal : str
        The router's reason if it found no tracks at all, and otherwise "".
    """
    tree = parse_tree(placed.decode())
    unrouted = kicad.read(placed)
    copper = with_plane_vias(unrouted)
    signal_nets = {pad.net for pad in copper.pads if pad.net} - copper.plane_nets

    def inspected(traces: Sequence[Trace]) -> BoardInspection:
        routed = replace(
            copper,
            tracks=[*copper.tracks, *(track for trace in traces for track in trace.tracks)],
            vias=[*copper.vias, *(via for trace in traces for via in trace.vias)],
        )
        tracks = widened(routed, currents_a, class_widths_mm(kinds)).tracks
        # The user's own vias are in the tree already.
        new_vias = [via for via in routed.vias if via not in unrouted.vias]
        return kicad.inspect(routed_board(tree, tracks, new_vias))

    try:
        traces = router.route(copper, signal_nets, progress=part_of(progress, 0, _FIRST_RUN))
    except GaveUp as error:
        return inspected([]), str(error)
    best = latest = inspected(traces)
    for _ in range(_REPAIRS):
        items = {item for error in latest.errors for item in error.items}
        sound = [trace for trace in traces if not any(trace.passes(*item) for item in items)]
        if len(sound) == len(traces):
            break
        try:
            traces = sound + router.route(copper, signal_nets, sound)
        except GaveUp:
            break
        latest = inspected(traces)
        best = min(best, latest, key=lambda inspection: len(inspection.errors))
    return best, ""
