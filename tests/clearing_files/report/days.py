"""Synthetic days, cleared in memory, and a reader for the pages made from them."""

import datetime as dt
import re
import xml.etree.ElementTree as ET
from dataclasses import replace
from html.parser import HTMLParser

from budgetmech.catalogue import ADDITIVE, SUBMODULAR, mechanisms_of
from budgetmech.clearing.day import clear_day
from budgetmech.clearing.payouts import payout_lines
from budgetmech.common.days import Revision
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.sources import Inputs
from budgetmech.ledger.records.postings import NOBODY, promise
from budgetmech.reading.options import Source
from budgetmech.terms import make_terms

MECHANISMS = [*mechanisms_of(ADDITIVE), *mechanisms_of(SUBMODULAR)]


def export(costs, utilities=None):
    utilities = [1] * len(costs) if utilities is None else utilities
    rows = (
        f"w{n:03d},{cost},{utility},t{n % 11};t{n * 3 % 17}\n"
        for n, (cost, utility) in enumerate(zip(costs, utilities, strict=True))
    )
    return "worker_id,cost,utility,covers\n" + "".join(rows)


def settings_for(mechanism):
    utility = "additive" if mechanism in mechanisms_of(ADDITIVE) else "coverage"
    return {"mechanism": mechanism, "utility": utility}


def cleared(text, budget=100, *, name="bids.csv", topics=None, corrects=None, reason=None, **terms):
    inputs = Inputs(
        make_terms(budget, **terms),
        ReadOptions(max_rejected_share=1),
        (Source(name, text.encode()),),
        topics and Source("topics.csv", topics.encode()),
    )
    revision = Revision("labels", dt.date(2026, 3, 1), 2 if corrects else 1)
    day = clear_day(revision, inputs, 7)
    if not corrects:
        return day
    old, new = promise(promise(NOBODY, corrects.outcome.table)[1], day.outcome.table)
    lines = payout_lines(revision, "", new.ids, new.earned - old.earned, new.fee - old.fee)
    return replace(day, payouts=lines, reason=reason)


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.source, self.tags, self.attributes, self._texts = data.decode(), set(), set(), []
        self.feed(self.source)
        self.text = " ".join("".join(self._texts).split())
        self.charts = [ET.fromstring(svg) for svg in re.findall("(?s)<svg.*?</svg>", self.source)]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attrs}
        if tag in ("td", "th", "dd", "text"):
            self._texts.append(" ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)

    def check_is_inert_and_sound(self):
        assert not self.tags & {"script", "img", "link", "iframe", "object", "a", "form"}
        assert not self.attributes & {"src", "href", "onerror", "onload"}
        assert not re.search(r"url\(|@import|\b(nan|inf|None)\b", self.source)
        assert not re.search(r'(width|height)="-', self.source)
