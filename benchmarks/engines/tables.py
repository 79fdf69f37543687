"""What a section prints, in Markdown."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple


class Target(NamedTuple):
    what: str
    measured: float
    side: Literal["at least", "at most"]
    bound: float

    @property
    def met(self) -> bool:
        if self.side == "at least":
            return self.measured >= self.bound
        return self.measured <= self.bound


def figure(value: float) -> str:
    """Three significant digits, or all of a larger whole part."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}" if value else "0"


def show(title: str, note: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n{note}\n")
    for row in (heading, ["---"] * len(heading), *rows):
        cells = (figure(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def show_targets(targets: Iterable[Target]) -> None:
    show(
        "Targets",
        "Every figure is from this run.",
        ["what", "measured", "target", "verdict"],
        (
            [t.what, t.measured, f"{t.side} {t.bound:.3g}", "met" if t.met else "**missed**"]
            for t in targets
        ),
    )
