"""The placement of a card's footprints. The signal runs from left to right, in a horizontal strip for each channel.

The inputs are on the left edge. The stimulus LEDs and the supply are on the right, so that the LEDs' current passes no
input. Each part is pulled towards its stage's position along the board and towards the pads that it connects to, and
takes the best free position. That is repeated a few times, and the pass with the shortest connections is kept.

The electrode inputs and the op-amps' inputs pull hardest, and each IC leaves room for its decoupling capacitors at its
supply pins. An isolation barrier gets a band of its own along the top edge.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from analogmf.core.arrays import Floats
from analogmf.export.assembly import Assembly
from analogmf.export.kicad.arrangement import Arrangement, Spot
from analogmf.export.kicad.card import CELL_MM, Card, Size, cells
from analogmf.export.kicad.footprints import Footprint
from analogmf.export.kicad.slots import NO_STRIP, Slot

_EDGE_MARGIN_MM = 1.0
# The room that a mounting hole needs in each corner.
_HOLE_ROOM_MM = 9.0
_PASSES = 6
# When the parts do not fit, the share of the board that they may fill is multiplied by this.
_FILL_BACKOFF = 0.9
# The weights of a position's cost, for each pad. A millimetre by which the pad extends its net costs 1.
_PULL_TO_NET_MIDDLE = 0.2
_PULL_TO_STAGE = 0.08
_PULL_OF_LEDS_TO_EDGE = 100.0


class _Proportions(NamedTuple):
    """The density and shape of a printed board on which to try placing the parts.

    `fill` is the share of its interior that parts cover, and `relative_height` is the interior's height relative to a
    square of the same area.
    """

    fill: float
    relative_height: float


_THROUGH_HOLE = _Proportions(fill=0.64, relative_height=0.9)
# Surface mounting needs more free room, for vias.
_SURFACE_MOUNT = _Proportions(fill=0.45, relative_height=0.8)


class _Candidate(NamedTuple):
    """A possible position and rotation for a part on a printed board, with its cost. The best one sorts first.

    `row` and `column` are the grid cell of the part's top left corner, within the horizontal band of the board that
    holds its channel. The cost is mainly an estimate of track length.
    """

    cost: float
    quarter_turns: int
    row: int
    column: int


def place_footprints(assembly: Assembly, card: str, footprints: Mapping[str, Footprint]) -> Arrangement:
    """Choose the size of a card and the position of every footprint on it.

    The board is enlarged until all of them fit.

    Parameters
    ----------
    assembly : Assembly
        The components and their connections.
    card : str
        The key in `assembly.cards` of the printed board to lay out.
    footprints : mapping of str to Footprint
        The footprint of each component to place, by designator.

    Returns
    -------
    Arrangement
        The board's size and the footprints' positions, in millimetres.
    """
    to_place = Card(assembly, card, footprints)
    proportions = _SURFACE_MOUNT if assembly.circuit.board.is_surface_mount else _THROUGH_HOLE
    solutions: list[tuple[float, Arrangement]] = []
    for attempt in count():
        floor = _Floor(to_place, proportions.fill * _FILL_BACKOFF**attempt, proportions.relative_height)
        for _ in range(_PASSES):
            if floor.place_all():
                solutions.append((floor.connection_length_mm(), floor.arrangement()))
        if solutions:
            break
    _, shortest = min(solutions, key=lambda solution: solution[0])
    return shortest


class _Floor:
    """A printed board of one size on which parts are being placed, with the current position of every footprint.

    The interior, between the components on the edges, is a grid of cells. It is divided into equal horizontal strips,
    one for each channel.
    """

    def __init__(self, card: Card, fill: float, relative_height: float) -> None:
        self._card = card
        self._slot_areas = {
            related: card.size(related.members.values()).area
            for slot in card.slots
            for related in slot.with_decoupling
        }
        # The cells that each slot needs on the whole board, with its decoupling capacitors.
        total_areas = {
            slot: sum(self._slot_areas[related] for related in slot.with_decoupling) * self._copies(slot)
            for slot in card.slots
        }
        edge_sizes = {
            edge: [card.size([component], card.edge_turns(component, edge)) for component in components]
            for edge, components in card.edges.items()
        }

        interior_area = sum(total_areas.values()) / fill
        needed_rows = max(relative_height * math.sqrt(interior_area), self._fewest_rows(edge_sizes))
        self._strip_rows = math.ceil(needed_rows / card.strip_count)
        self._rows = self._strip_rows * card.strip_count
        bottom_columns = sum(size.columns for size in edge_sizes["bottom"]) + cells(2 * _HOLE_ROOM_MM)
        self._columns = max(
            math.ceil(interior_area / self._rows), bottom_columns, cells(card.barrier.least_width_mm)
        )

        left_mm = max((size.columns for size in edge_sizes["left"]), default=0) * CELL_MM
        right_mm = max((size.columns for size in edge_sizes["right"]), default=0) * CELL_MM
        bottom_mm = _EDGE_MARGIN_MM + max((size.rows for size in edge_sizes["bottom"]), default=0) * CELL_MM
        # One empty cell separates the interior from the connectors on each side.
        interior_left_mm = _EDGE_MARGIN_MM + left_mm + CELL_MM
        self._width_mm = interior_left_mm + self._columns * CELL_MM + CELL_MM + right_mm + _EDGE_MARGIN_MM
        self._spots, self._gap, self._band_mm = card.barrier.place(self._width_mm)
        # The interior's top left corner.
        self._corner = interior_left_mm, self._band_mm + _HOLE_ROOM_MM
        self._height_mm = self._corner[1] + self._rows * CELL_MM + max(_HOLE_ROOM_MM, bottom_mm)

        self._stage_x_mm = self._stage_positions(total_areas)
        self._place_side_edges()
        self._place_bottom_edge()
        self._place_roughly()

    def _copies(self, slot: Slot) -> int:
        """Return for how many copies of a part a printed board reserves room: one per channel, or one if shared."""
        return 1 if NO_STRIP in slot.members else self._card.strip_count

    def _rows_for(self, slot: Slot) -> int:
        """Return the height, in rows of the placement grid, of the area of a printed board in which a part may go.

        That is the horizontal band that holds its channel or, for a part that all channels share, the whole interior.
        """
        return self._rows if NO_STRIP in slot.members else self._strip_rows

    def _first_row(self, strip: int) -> int:
        return 0 if strip == NO_STRIP else strip * self._strip_rows

    def _fewest_rows(self, edge_sizes: Mapping[str, Sequence[Size]]) -> int:
        """Return the least height, in rows of the placement grid, that a printed board needs for its parts to fit.

        It must hold the connectors stacked on either side edge, and all channels' copies of any one part stacked up.
        """
        heights = [sum(size.rows for size in edge_sizes[edge]) for edge in ("left", "right")]
        for slot in self._card.slots:
            flattest = min(
                self._size_with_margins(slot, turns).rows for turns in self._card.allowed_turns(slot)
            )
            heights.append(flattest * self._copies(slot))
        return max(heights)

    def _size_with_margins(self, slot: Slot, quarter_turns: int) -> Size:
        """Return the free rectangle that a part needs, with the margins that an IC has."""
        size = self._card.size(slot.members.values(), quarter_turns)
        left, above, right, below = self._card.margins(slot, quarter_turns)
        return Size(left + size.columns + right, above + size.rows + below)

    def _stage_positions(self, total_areas: Mapping[Slot, int]) -> dict[Slot, float]:
        """Return the x coordinate, in millimetres, near which each part should be placed on a printed board.

        The board's width is divided among the circuit's stages in proportion to their parts' area, and each part aims
        for the middle of its stage's share.
        """
        whole_area = sum(total_areas.values())
        middles_mm: dict[Slot, float] = {}
        used_mm = 0.0
        for _, group in groupby(self._card.slots, lambda slot: slot.order):
            slots = list(group)
            stage_mm = sum(total_areas[slot] / whole_area * self._columns * CELL_MM for slot in slots)
            middles_mm |= dict.fromkeys(slots, self._corner[0] + used_mm + stage_mm / 2)
            used_mm += stage_mm
        return middles_mm

    def _place_side_edges(self) -> None:
        """Stack the connectors along the printed board's left and right edges, centred vertically."""
        for edge in ("left", "right"):
            members = self._card.edges[edge]
            turns = {member.reference: self._card.edge_turns(member, edge) for member in members}
            rooms = {member.reference: self._card.room(member, turns[member.reference]) for member in members}
            stack_mm = sum(room.top - room.bottom for room in rooms.values())
            y = self._corner[1] + (self._rows * CELL_MM - stack_mm) / 2
            for reference, room in rooms.items():
                against_left = _EDGE_MARGIN_MM - room.left
                against_right = self._width_mm - _EDGE_MARGIN_MM - room.right
                x = against_left if edge == "left" else against_right
                self._spots[reference] = Spot((x, y - room.bottom), turns[reference])
                y += room.top - room.bottom

    def _place_bottom_edge(self) -> None:
        """Line up the components on the printed board's bottom edge from right to left, the supply terminal first."""
        right_mm = self._width_mm - _HOLE_ROOM_MM
        connectors_first = sorted(self._card.edges["bottom"], key=lambda member: member.role != "connector")
        for component in connectors_first:
            room = self._card.room(component)
            x = right_mm - room.right
            self._spots[component.reference] = Spot((x, self._height_mm - _EDGE_MARGIN_MM / 2 - room.top))
            right_mm = x + room.left

    def _place_roughly(self) -> None:
        """Guess a first position for each footprint on the printed board, ignoring overlaps.

        Each stage's parts form a column, spread down their channel's band of the board.
        """
        for _, group in groupby(self._card.slots, lambda slot: slot.order):
            slots = list(group)
            for rank, slot in enumerate(slots):
                row = (rank + 0.5) / len(slots) * self._rows_for(slot)
                for strip, member in slot.members.items():
                    y = self._corner[1] + (self._first_row(strip) + row) * CELL_MM
                    self._spots[member.reference] = Spot((self._stage_x_mm[slot], y))

    def place_all(self) -> bool:
        """Make one pass of automatic placement over a printed board's interior, and return whether all found room.

        Each part goes near those that it connects to. For any of those not yet placed in this pass, the position from
        the previous pass counts.
        """
        occupied = np.zeros((self._rows, self._columns), bool)
        for slot in sorted(self._card.slots, key=self._placing_order):
            for related in slot.with_decoupling:
                if not self._place(related, occupied):
                    return False
            self._reserve_fan_out(slot, occupied)
        return True

    def _reserve_fan_out(self, slot: Slot, occupied: np.ndarray) -> None:
        """Mark the cells around a placed part that are kept for its tracks and vias."""
        if margin := self._card.fan_out(slot):
            spot = self._spots[slot.first_member.reference]
            room = self._card.room(slot.first_member, spot.quarter_turns)
            columns, rows = self._card.size(slot.members.values(), spot.quarter_turns)
            column = round((spot.origin[0] + room.left - self._corner[0]) / CELL_MM)
            row = round((spot.origin[1] + room.bottom - self._corner[1]) / CELL_MM)
            occupied[row - margin : row + rows + margin, column - margin : column + columns + margin] = True

    def _placing_order(self, slot: Slot) -> tuple[int, int]:
        """Return the key that orders parts for placing. Within each group the largest comes first.

        The LEDs, their resistors and the ICs come first, while there is room for them near their stages. Of the ICs and
        of the other parts, those that every channel has go before the rest, because they need the same room in all
        strips. Within either kind, the parts on an op-amp's input go first.
        """
        is_ic = bool(slot.decoupling)
        is_sensitive = self._card.is_sensitive(slot)
        is_in_strips = NO_STRIP not in slot.members
        groups = [
            slot.is_led,
            self._card.carries_led_current(slot) and is_in_strips,
            is_ic and is_in_strips,
            is_ic,
            is_in_strips and is_sensitive,
            is_in_strips,
            is_sensitive,
            True,
        ]
        return groups.index(True), -self._slot_areas[slot] * self._copies(slot)

    def _place(self, slot: Slot, occupied: np.ndarray) -> bool:
        """Place one part of every channel, such as each integrator's capacitor, and return whether there was room.

        The parts take the same, best position in their channels' bands of the board, and their grid cells are marked
        `occupied`. Without room, they are left in the top left corners of those bands.
        """
        best = self._best_position(slot, occupied)
        size = self._card.size(slot.members.values(), best.quarter_turns)
        for strip, member in slot.members.items():
            room = self._card.room(member, best.quarter_turns)
            row = self._first_row(strip) + best.row
            x = self._corner[0] + best.column * CELL_MM - room.left
            y = self._corner[1] + row * CELL_MM - room.bottom
            self._spots[member.reference] = Spot((x, y), best.quarter_turns)
            occupied[row : row + size.rows, best.column : best.column + size.columns] = True
        return best.cost < math.inf

    def _best_position(self, slot: Slot, occupied: np.ndarray) -> _Candidate:
        """Find the free position and rotation on a printed board that gives a part the lowest placement cost.

        The cost is mainly an estimate of track length. Every channel is laid out alike in its own band of the board, so
        the position must be free in the band of each channel that has the part. If none is, the cost is infinite.
        """
        counts = self._summed_area_table(slot, occupied)
        pulls = self._pulls(slot)
        weights = np.array(
            [tie.weight for member in slot.members.values() for tie in self._card.ties[member.reference]]
        )
        best = _Candidate(math.inf, 0, 0, 0)
        for turns in self._card.allowed_turns(slot):
            width, height = self._size_with_margins(slot, turns)
            up_to_right_side = counts[height:, width:] - counts[:-height, width:]
            up_to_left_side = counts[height:, :-width] - counts[:-height, :-width]
            is_free = up_to_right_side == up_to_left_side
            if not is_free.any():
                continue
            left, above, _, _ = self._card.margins(slot, turns)
            shape = above + is_free.shape[0], left + is_free.shape[1]
            column_costs, row_costs = self._costs(slot, pulls, weights, turns, shape)
            costs = np.where(is_free, row_costs[above:, None] + column_costs[left:], np.inf)
            row, column = divmod(int(costs.argmin()), costs.shape[1])
            # Rounded, so that rounding errors do not decide between equally good rotations.
            cost = round(float(costs[row, column]), 3)
            best = min(best, _Candidate(cost, turns, above + row, left + column))
        return best

    def _summed_area_table(self, slot: Slot, occupied: np.ndarray) -> np.ndarray:
        """Return a summed-area table of the placement grid's occupied cells, with which to find free room for a part.

        An entry counts the occupied cells above and to the left of a grid point. The board's bands for all the channels
        that have the part are overlaid first.

        The shape is (rows + 1, columns + 1). Four of its entries give the count in any rectangle.
        """
        rows = self._rows_for(slot)
        strips = [occupied[first : first + rows] for first in map(self._first_row, slot.members)]
        counts = np.zeros((rows + 1, self._columns + 1), np.int32)
        np.any(strips, axis=0).cumsum(0, np.int32).cumsum(1, out=counts[1:, 1:])
        return counts

    def _pulls(self, slot: Slot) -> Floats:
        """Return, for each pad of a part being placed on a printed board, where the pads that it connects to lie.

        The shape is (connected pads, 4, 2), in millimetres, and covers the part's copies in all channels. The first
        point is the pad's position in its footprint. The others are the minimum, the median and the maximum coordinates
        of the pads that it connects to, shifted as if the copy were in the first channel's area of the board.
        """
        pulls = []
        for strip, member in slot.members.items():
            shift_mm = self._first_row(strip) * CELL_MM
            for tie in self._card.ties[member.reference]:
                others = (self._spots[reference].on_board(pad) for reference, pad in tie.others)
                xs, ys = map(sorted, zip(*others, strict=True))
                pulls.append([tie.pad, *((xs[rank], ys[rank] - shift_mm) for rank in (0, len(xs) // 2, -1))])
        return np.reshape(pulls, (-1, 4, 2))

    def _costs(
        self, slot: Slot, pulls: Floats, weights: Floats, quarter_turns: int, shape: Sequence[int]
    ) -> list[Floats]:
        """Return the cost of placing a part in each column and each row of a board's grid of `shape` (rows, columns).

        A position's cost is the sum of the two. It is how far the pads extend their nets' bounding boxes, plus smaller
        terms for each pad's distance from its net's middle and for the part's distance from the middle of its circuit
        stage's area. `weights`, of shape (connected pads,), says how much each pad of `pulls` counts.
        """
        room = self._card.room(slot.first_member, quarter_turns)
        turned = Spot((0, 0), quarter_turns)
        pad_offsets = np.reshape([turned.on_board(pad) for pad in pulls[:, 0]], (-1, 2))
        costs = []
        for axis, room_start in enumerate((room.left, room.bottom)):
            origins = self._corner[axis] - room_start + CELL_MM * np.arange(shape[1 - axis])
            pads = origins + pad_offsets[:, axis, None]
            low, middle, high = pulls[:, 1:, axis].T[..., None]
            beyond_net = abs(pads - np.clip(pads, low, high))
            cost = weights @ (beyond_net + _PULL_TO_NET_MIDDLE * abs(pads - middle))
            # Decoupling capacitors have no stage position. They follow their IC.
            if axis == 0 and slot in self._stage_x_mm:
                pull = _PULL_OF_LEDS_TO_EDGE if slot.is_led else _PULL_TO_STAGE
                goal_mm = self._width_mm if slot.is_led else self._stage_x_mm[slot]
                cost += pull * max(len(pulls), 1) * abs(origins + (room.left + room.right) / 2 - goal_mm)
            costs.append(cost.astype(np.float32))
        return costs

    def connection_length_mm(self) -> float:
        """Estimate a placement's total track length, as the sum of the distances from each pad to its nearest partner.

        A pad's partners are the pads that it should be close to, such as the others on its signal net. Sensitive
        nets count several times.
        """
        lengths_mm = []
        for reference, ties in self._card.ties.items():
            for tie in ties:
                start = self._spots[reference].on_board(tie.pad)
                ends = (self._spots[other].on_board(pad) for other, pad in tie.others)
                lengths_mm.append(tie.weight * min(math.dist(start, end) for end in ends))
        return sum(lengths_mm)

    def arrangement(self) -> Arrangement:
        """Return a copy of the printed board's size and its footprints' current positions."""
        return Arrangement(self._width_mm, self._height_mm, dict(self._spots), self._gap, self._band_mm)
