"""The Airflow plugin. The entry point `airflow.plugins` registers it."""

from functools import cached_property
from typing import Any
from urllib.parse import quote, urlsplit

from airflow.plugins_manager import AirflowPlugin

# Filled, because Airflow shows it unchanged on light, dark and selected buttons.
_BANKNOTE = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="#fff" stroke="#34496a" '
    'stroke-width="2"><rect x="1" y="4" width="22" height="16" rx="3"/>'
    '<circle cx="12" cy="12" r="3"/><path d="M4 12h2m12 0h2"/></svg>'
)


class BudgetmechPlugin(AirflowPlugin):
    """Adds the Payouts page. Every task loads it, but only the API server asks for the page."""

    name = "budgetmech"

    @cached_property
    def fastapi_apps(self) -> list[Any]:  # type: ignore[override]
        """Return the application that serves the pages."""
        from budgetmech.airflow.links import URL_PREFIX
        from budgetmech.airflow.ui.app import app

        return [{"name": "budgetmech", "app": app, "url_prefix": URL_PREFIX}]

    @cached_property
    def external_views(self) -> list[Any]:  # type: ignore[override]
        """Return the entries in Airflow's menu."""
        from budgetmech.airflow.links import overview_url

        view = {
            "name": "Payouts",
            # Without the host, the frame has the browser's own origin, and so its login cookie.
            "href": urlsplit(overview_url()).path,
            "destination": "nav",
            "url_route": "payouts",
            "nav_top_level": True,
            "icon": f"data:image/svg+xml,{quote(_BANKNOTE)}",
        }
        # Airflow 3.2 leaves the requests of mapped tasks out of Browse > Required Actions.
        sign_offs = view | {
            "name": "Payout sign-offs",
            "href": f"{view['href']}#sign",
            "url_route": "payout-sign-offs",
            "category": "browse",
            "nav_top_level": False,
        }
        return [view, sign_offs]
