"""The connection type that holds Label Studio's token."""

from typing import Any
from urllib.parse import urlsplit

from airflow.sdk import BaseHook

from budgetmech.airflow import settings
from budgetmech.errors import InputError


class LabelStudioHook(BaseHook):
    """Reads a connection whose password is a personal access token of Label Studio.

    If the connection has a host, the token is sent to no other, whatever the configuration says.

    :param label_studio_conn_id: By default ``BUDGETMECH_LABEL_STUDIO_CONN_ID``, or else
        ``label_studio_default``.
    """

    conn_name_attr = "label_studio_conn_id"
    default_conn_name = "label_studio_default"
    conn_type = "label_studio"
    hook_name = "Label Studio"

    def __init__(self, label_studio_conn_id: str | None = None) -> None:
        super().__init__()
        self.label_studio_conn_id = (
            label_studio_conn_id or settings.label_studio_conn_id() or self.default_conn_name
        )

    @classmethod
    def get_ui_field_behaviour(cls) -> dict[str, Any]:
        """Show only the host and the token in Airflow's form."""
        return {
            "hidden_fields": ["schema", "login", "port", "extra"],
            "relabeling": {"password": "Personal access token"},
            "placeholders": {"host": "labels.example.com"},
        }

    def token_for(self, url: str) -> str:
        """Return the token for a server's address. Airflow masks it in logs."""
        name, connection = self.label_studio_conn_id, self.get_connection(self.label_studio_conn_id)
        if not connection.password:
            raise InputError(f"The connection {name!r} has no password. Put the token there.")
        host = connection.host and urlsplit("//" + connection.host.rpartition("://")[2]).hostname
        if host and host != urlsplit(url).hostname:
            raise InputError(f"The connection {name!r} is for {host}, not for {url}. Correct one.")
        return connection.password
