"""What every operator takes: where the configuration is, and how to reach it."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow.connection import open_config
from budgetmech.airflow.runs import no_retry_on_lasting_errors

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class ConfiguredOperator(BaseOperator):
    """An operator that works on the configuration. A subclass puts its work in `run_with`.

    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Collection[str] = ("config", "aws_conn_id")

    def __init__(
        self, *, config: str | None = None, aws_conn_id: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> Any:
        """Load the configuration and do the work. An error that needs a person is not retried."""
        with no_retry_on_lasting_errors():
            return self.run_with(open_config(self.config, self.aws_conn_id), context)

    def run_with(self, config: "Config", context: Context) -> Any:
        """Do the operator's work, and return its result."""
        raise NotImplementedError


def templated(*names: str) -> tuple[str, ...]:
    """Return an operator's `template_fields`, given its own."""
    return (*names, *ConfiguredOperator.template_fields)
