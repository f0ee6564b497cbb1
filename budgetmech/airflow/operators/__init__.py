"""Every operator. Import them from here."""

from budgetmech.airflow.operators.announcing import (
    AnnounceHiresOperator,
    AnnouncePayoutsOperator,
    AnnouncePayRunsOperator,
)
from budgetmech.airflow.operators.clearing import BackfillMarketOperator, ClearMarketOperator
from budgetmech.airflow.operators.paying import PayRunOperator, ReleasePayoutsOperator
from budgetmech.airflow.operators.settling import SettleMarketOperator
from budgetmech.airflow.operators.sign_off import ApprovePayoutsOperator
from budgetmech.airflow.operators.statement import PublishStatementOperator

__all__ = [
    "AnnounceHiresOperator",
    "AnnouncePayRunsOperator",
    "AnnouncePayoutsOperator",
    "ApprovePayoutsOperator",
    "BackfillMarketOperator",
    "ClearMarketOperator",
    "PayRunOperator",
    "PublishStatementOperator",
    "ReleasePayoutsOperator",
    "SettleMarketOperator",
]
