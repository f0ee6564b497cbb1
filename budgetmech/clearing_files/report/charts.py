"""Charts as inline SVG, drawn by leather. Legends are left to the page, where they can wrap.

Every clearing pays for the import, and leather's takes a twentieth of Matplotlib's time.
"""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import leather
from markupsafe import Markup

from budgetmech.clearing_files.report.scales import Ruler

# `base.html` gives each a value for light pages and one for dark.
BLUE, PALE_BLUE, GREY, ORANGE, GREEN, PURPLE, INK = (
    f"var(--{name})" for name in ("blue", "pale-blue", "grey", "orange", "green", "purple", "ink")
)

Points = Sequence[Sequence[float]]
Mark = Literal["box", "dot", "line", "dashes"]


@dataclass(frozen=True)
class Figure:
    title: str
    svg: Markup
    legend: list[tuple[str, str, Mark]]
    notes: list[str]


@dataclass(frozen=True)
class Axis:
    name: str | None
    ruler: Ruler
    spell: Callable[[float], str]


class Plot:
    def __init__(self, title: str, x: Axis, y: Axis, size: tuple[int, int] = (960, 400)) -> None:
        self._title, self._x, self._y, self._size = title, x, y, size
        self._legend: list[tuple[str, str, Mark]] = []
        self._chart = leather.Chart()
        self._chart.set_x_scale(x.ruler)
        self._chart.set_y_scale(y.ruler)
        self._chart.add_x_axis(name=x.name, tick_formatter=lambda value, *_: x.spell(value))
        self._chart.add_y_axis(name=y.name, tick_formatter=lambda value, *_: y.spell(value))

    def bins(self, name: str, colour: str, rows: Points) -> None:
        """Take the left, top, right and bottom of each bar."""
        self._add(name, colour, "box", rows, _Bins(colour))

    def dots(self, name: str | None, colour: str, points: Points) -> None:
        self._add(name, colour, "dot", points, _Dots(colour, 3.5))

    def line(self, name: str, colour: str, points: Points, *, dashed: bool = False) -> None:
        shape = _Line(colour, 2, "6 4" if dashed else None)
        self._add(name, colour, "dashes" if dashed else "line", points, shape)

    def share_curve(self, name: str, colour: str, points: Points) -> None:
        """Draw shares from 0 to 1 over the whole height, with their own labels on the right."""
        scaled = [(x, share * self._y.ruler.high) for x, share in points]
        self._add(name, colour, "line", scaled, _ShareCurve(colour, 2.5))

    def figure(self, notes: list[str]) -> Figure:
        width, height = self._size
        # Leather's margins are a twentieth of the width; above and below, that is wasted.
        trim = max(width // 20 - 12, 0)
        root = ET.Element("svg", viewBox=f"0 {trim} {width + 12} {height - 2 * trim + 8}")
        root.attrib |= {"role": "img", "aria-label": self._title}
        root.append(self._chart.to_svg_group(width, height))
        return Figure(self._title, Markup(ET.tostring(root, "unicode")), self._legend, notes)

    def _add(self, name: str | None, colour: str, mark: Mark, points: Points, shape: Any) -> None:
        if points:
            self._chart.add_series(leather.Series(points), shape)
            if name:
                self._legend.append((name, colour, mark))


class _NoLegend:
    def legend_to_svg(self, *_: Any) -> list[Any]:
        return []


class _Dots(_NoLegend, leather.Dots):  # type: ignore[misc]
    pass


class _Line(_NoLegend, leather.Line):  # type: ignore[misc]
    pass


class _ShareCurve(_Line):
    def to_svg(self, width: float, height: float, *rest: Any) -> ET.Element:
        group = super().to_svg(width, height, *rest)
        for share in (0, 0.25, 0.5, 0.75, 1):
            place = {"x": f"{width + 8:g}", "y": f"{height * (1 - share):g}", "dy": "0.32em"}
            label = ET.SubElement(group, "text", place, fill=self._stroke_color)
            label.text = f"{share:.0%}"
        return group


class _Bins(_NoLegend, leather.Shape):  # type: ignore[misc]
    """Stacked bars on a numeric axis; leather's own columns need a text axis."""

    def __init__(self, colour: str) -> None:
        self._colour = colour

    def validate_series(self, series: Any) -> None:
        pass

    def to_svg(
        self, width: float, height: float, x_scale: Ruler, y_scale: Ruler, series: Any, _: Any
    ) -> ET.Element:
        group = ET.Element("g", {"class": "series bins", "fill": self._colour})
        for datum in series.data():
            left, right = (x_scale.project(x, 0, width) for x in datum.row[0::2])
            top, bottom = (y_scale.project(y, height, 0) for y in datum.row[1::2])
            tall = max(bottom - top, 1.5)  # one bid among a million stays visible
            wide = max(right - left - 1, 1)
            box = {"x": left + 0.5, "y": bottom - tall, "width": wide, "height": tall}
            ET.SubElement(group, "rect", {key: f"{value:.1f}" for key, value in box.items()})
        return group
