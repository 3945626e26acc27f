"""The nets that power a board."""

from dataclasses import dataclass

GROUND, POSITIVE_RAIL, NEGATIVE_RAIL = "0", "vp", "vn"
POSITIVE_SUPPLY, NEGATIVE_SUPPLY = "supply.positive", "supply.negative"


@dataclass(frozen=True)
class Rails:
    """Inputs and signals are measured from `common`. On a single supply, a stage of the board must drive it."""

    positive: str
    common: str
    negative: str

    @property
    def supplied(self) -> tuple[str, ...]:
        """What the supply's terminal carries, the highest first."""
        return tuple(dict.fromkeys((self.positive, GROUND, self.negative)))

    @property
    def nets(self) -> set[str]:
        return {self.common, *self.supplied}


DUAL_SUPPLY = Rails(POSITIVE_RAIL, GROUND, NEGATIVE_RAIL)
SINGLE_SUPPLY = Rails(POSITIVE_RAIL, "mid", GROUND)
