"""What `airflow providers list` shows. The entry point `apache_airflow_provider` names it."""

from typing import Any

from budgetmech import __version__

_NAME = "budgetmech"


def get_provider_info() -> dict[str, Any]:
    # The plugin has an entry point of its own. Listing it here would register it twice.
    """Return the provider's name, version and modules."""
    return {
        "package-name": _NAME,
        "name": _NAME,
        "description": "Clear crowdsourcing markets on a budget, and publish payouts exactly once.",
        "versions": [__version__],
        "operators": [_module("operators")],
        "hooks": [_module("hooks")],
        "connection-types": [
            {
                "connection-type": "label_studio",
                "hook-class-name": "budgetmech.airflow.hooks.LabelStudioHook",
            }
        ],
        "sensors": [_module("sensors")],
        "triggers": [_module("triggers")],
        "extra-links": ["budgetmech.airflow.links.ReportLink"],
    }


def _module(name: str) -> dict[str, Any]:
    return {"integration-name": _NAME, "python-modules": [f"budgetmech.airflow.{name}"]}
