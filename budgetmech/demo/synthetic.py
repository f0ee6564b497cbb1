"""Synthetic exports. The same market and date always give the same bids."""

import datetime as dt
import random

_LANGUAGES = ("ar", "de", "es", "fr", "hi", "id", "it", "ja", "ko", "pl", "pt", "sw", "tr", "vi")
_FIELDS = ("finance", "games", "legal", "marketing", "medical", "news", "software", "travel")

SAMPLE_MARKETS = """\
markets:
  image-labels:
    budget: 2500.00
    max_payment: 40.00
    columns: {cost: price, utility: accuracy}
  translations:
    budget: 800.00
    utility: coverage
    columns: {covers: subjects}
"""


def sample_exports(date: dt.date) -> dict[str, bytes]:
    """Return a day's export for each of `SAMPLE_MARKETS`, by its key under the bids."""
    return {
        f"image-labels/{date}/bids.csv": additive_export("image-labels", date),
        f"translations/{date}/bids.csv": coverage_export("translations", date),
    }


def additive_export(market: str, date: dt.date, workers: int = 2000) -> bytes:
    draw = random.Random(f"{market} {date}")
    rows = [
        f"w{number:05},{draw.lognormvariate(2.3, 0.6):.2f},{draw.uniform(0.6, 1):.2f}"
        for number in range(workers)
    ]
    return "\n".join(["worker_id,price,accuracy", *rows, ""]).encode()


def coverage_export(market: str, date: dt.date, workers: int = 400) -> bytes:
    draw = random.Random(f"{market} {date}")
    subjects = [f"{language}-{field}" for language in _LANGUAGES for field in _FIELDS]
    rows = [
        f"t{number:05},{draw.lognormvariate(3, 0.5):.2f},"
        + ";".join(draw.sample(subjects, draw.randint(1, 5)))
        for number in range(workers)
    ]
    return "\n".join(["worker_id,cost,subjects", *rows, ""]).encode()
