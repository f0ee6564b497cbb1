from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing_files.report.page import report_html
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.worker_rows import Counts
from tests.clearing_files.report.days import MECHANISMS, Page, cleared, export, settings_for

NO_BIDS = Bids(pa.array([], pa.large_string()), np.zeros(0, np.int64), np.zeros(0))


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_no_bids_clear_to_nothing_with_the_usual_columns(mechanism):
    day = cleared(export([1, 2, 3]), fee_rate="0.2", **settings_for(mechanism))
    outcome = clear_bids(NO_BIDS, day.inputs.terms, 7)
    assert (outcome.hires, outcome.spent_minor, outcome.utility, len(outcome.table)) == (0, 0, 0, 0)
    assert outcome.warnings == ("Nobody was hired: there are no bids.",)
    assert outcome.table.schema == day.outcome.table.schema

    no_rows = replace(day.export, bids=NO_BIDS, counts=Counts(0, 0, 0, 0, 0))
    page = Page(report_html(replace(day, export=no_rows, outcome=outcome)))
    page.check_is_inert_and_sound()
    assert "there are no bids" in page.text
