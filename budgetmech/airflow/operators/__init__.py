"""Every operator. Import them from here.

Each also takes `config`, the configuration's path or URL, which is by default `BUDGETMECH_CONFIG`,
and `aws_conn_id`, which is by default `BUDGETMECH_AWS_CONN_ID` or else `aws_default`.
"""

from budgetmech.airflow.operators.announcing import (
    AnnounceHiresOperator,
    AnnouncePayoutsOperator,
    AnnouncePayRunsOperator,
)
from budgetmech.airflow.operators.clearing import BackfillMarketOperator, ClearMarketOperator
from budgetmech.airflow.operators.mailing import SendMailOperator
from budgetmech.airflow.operators.paying import PayRunOperator, ReleasePayoutsOperator
from budgetmech.airflow.operators.servers import FetchWorkOperator, HandOutOperator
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
    "FetchWorkOperator",
    "HandOutOperator",
    "PayRunOperator",
    "PublishStatementOperator",
    "ReleasePayoutsOperator",
    "SendMailOperator",
    "SettleMarketOperator",
]
