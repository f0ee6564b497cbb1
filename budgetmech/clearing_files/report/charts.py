"""Charts as inline SVG, drawn by leather. Legends are left to the page, where they can wrap.

Every clearing pays for the import, and leather's takes a twentieth of Matplotlib's time.
"""

import math
import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import leather
import numpy as np
from markupsafe import Markup

from budgetmech.columns.arrays import Floats

# `base.html` gives each a value for light pages and one for dark.
BLUE, PALE_BLUE, GREY, ORANGE, GREEN, PURPLE, INK = (
    f"var(--{name})" for name in ("blue", "pale-blue", "grey", "orange", "green", "purple", "ink")
)

Points = Sequence[Sequence[float]]
Mark = Literal["box", "dot", "line", "dashes"]

_MOST_TICKS = 7
_NARROW = (340, 210)


class Ruler(leather.Scale):  # type: ignore[misc]
    """A scale from its first tick to its last.

    Leather's own scales work in `Decimal`, fail on huge values, and have no logarithm.
    """

    def __init__(
        self, ticks: Sequence[float], warp: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._ticks = list(ticks)
        self._warp = warp or (lambda values: values)
        self.low, self.high = self._ticks[0], self._ticks[-1]
        self._start, self._stop = self._warp(np.array([self.low, self.high])).tolist()

    def fractions(self, values: Floats) -> Floats:
        """Return how far along the scale each value lies."""
        return (self._warp(values) - self._start) / (self._stop - self._start)

    def project(self, value: float, range_min: float, range_max: float) -> float:
        along = float(self.fractions(np.asarray(value)))
        return round(range_min + along * (range_max - range_min), 1)

    def contains(self, value: float) -> bool:
        return self.low <= value <= self.high

    def ticks(self) -> list[float]:
        return self._ticks


def linear_scale(top: float, least_step: float = 0) -> Ruler:
    """Run from 0 to a round number at or above `top`."""
    top = top if top > 0 else least_step or 1.0
    rough = max(top / (_MOST_TICKS - 1), least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    count = math.ceil(top / step)
    return Ruler([step * index for index in range(count + 1 + (step * count < top))])


def log_scale(low: float, high: float) -> Ruler:
    """Run over whole powers of ten. A `low` under 1 gets a stretch of its own, from 0 to 1."""
    first = math.floor(math.log10(max(low, 1)))
    last = max(math.ceil(math.log10(max(high, 1))), first + 1)
    step = math.ceil((last - first) / (_MOST_TICKS - 2))
    ticks = [10.0**power for power in range(first, last + step, step)]
    return Ruler(
        [0.0, *ticks] if low < 1 else ticks,
        lambda values: np.log10(np.maximum(values, 1)) + np.minimum(values, 1) * step / 2,
    )


def scale_for_amounts(low: float, high: float, typical: float) -> tuple[Ruler, bool]:
    """Return a scale for minor units, and whether outliers made it logarithmic."""
    if high > 15 * max(typical, 1):
        return log_scale(low, high), True
    return linear_scale(high, least_step=1), False


@dataclass(frozen=True)
class Figure:
    """A finished chart, as the `draw` macro of `base.html` takes it."""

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
    """A chart that is being drawn. Add its series, and then take its `figure`."""

    def __init__(self, title: str, x: Axis, y: Axis, size: tuple[int, int] = (960, 400)) -> None:
        self._title, self._x, self._y, self._size = title, x, y, size
        self._legend: list[tuple[str, str, Mark]] = []
        self._x_labels_apart = 1
        self._chart = leather.Chart()
        self._chart.set_x_scale(x.ruler)
        self._chart.set_y_scale(y.ruler)
        self._chart.add_x_axis(name=x.name, tick_formatter=self._spell_x)
        self._chart.add_y_axis(name=y.name, tick_formatter=lambda value, *_: y.spell(value))

    def bins(self, name: str, colour: str, rows: Points) -> None:
        """Take the left, top, right and bottom of each bar."""
        self._add(name, colour, "box", rows, _Bins(colour))

    def dots(self, name: str | None, colour: str, points: Points) -> None:
        """Draw a dot at each point. Without a `name`, the legend leaves them out."""
        self._add(name, colour, "dot", points, _Dots(colour, 3.5))

    def line(self, name: str, colour: str, points: Points, *, dashed: bool = False) -> None:
        """Join the points with a line."""
        shape = _Line(colour, 2, "6 4" if dashed else None)
        self._add(name, colour, "dashes" if dashed else "line", points, shape)

    def share_curve(self, name: str, colour: str, points: Points) -> None:
        """Draw shares from 0 to 1 over the whole height, with their own labels on the right."""
        scaled = [(x, share * self._y.ruler.high) for x, share in points]
        self._add(name, colour, "line", scaled, _ShareCurve(colour, 2.5))

    def figure(self, notes: list[str], *, for_phones_too: bool = False) -> Figure:
        """Finish the chart, with `notes` as its caption.

        `for_phones_too` adds a second drawing, of the class `narrow`, with fewer labels.
        """
        svg = self._svg(*self._size)
        if for_phones_too:
            self._x_labels_apart = 3
            svg += self._svg(*_NARROW, {"class": "narrow"})
        return Figure(self._title, svg, self._legend, notes)

    def _spell_x(self, value: float, index: int, _: int) -> str:
        return "" if index % self._x_labels_apart else self._x.spell(value)

    def _svg(self, width: int, height: int, attributes: Mapping[str, str] = {}) -> Markup:
        # Leather's margins are a twentieth of the width; above and below, that is wasted.
        trim = max(width // 20 - 12, 0)
        root = ET.Element("svg", viewBox=f"0 {trim} {width + 12} {height - 2 * trim + 8}")
        root.attrib |= {"role": "img", "aria-label": self._title, **attributes}
        root.append(self._chart.to_svg_group(width, height))
        return Markup(ET.tostring(root, "unicode"))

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
