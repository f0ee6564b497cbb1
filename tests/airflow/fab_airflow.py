"""A whole Airflow with the FAB auth manager, on S3, whose DAGs have their owner's own ids."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version

import httpx
import jwt

from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.serving import ServedAirflow, serve

PASSWORD = "test"
ADMIN = ("admin", PASSWORD)
_SECRET = "only for these tests, and long enough for the signature that Airflow makes with it"
# From Airflow 3.3, a request waits without the triggerer.
DEFERS = version("apache-airflow").startswith("3.2.")
WAITING = "deferred" if DEFERS else "awaiting_input"
# FAB numbers its users as they are made: `controller` is 2.
USERS = {"controller": "User", "clerk": "User", "viewer": "Viewer"}
USERS |= {"reader": "reads_nightly", "outsider": "reads_release"}
CONTROLLER_ID = "2"
_READERS = {f"reads_{dag}": f"DAG:acme_{dag}" for dag in ("nightly", "release")}
_READERS["sees_the_menu"] = "Plugins"

_DAG_FILE = """\
from budgetmech.airflow import dags

for name in dags.__all__:
    dag_id = f"acme_{name.removesuffix('_dag')}"
    globals()[dag_id] = getattr(dags, name)(dag_id, schedule=None, tags=["acme"])
"""


@dataclass
class FabAirflow:
    served: ServedAirflow

    @property
    def url(self):
        return self.served.url

    def call(self, method, path, body=None):
        return self.served.call(ADMIN, method, path, body)

    def token(self, user):
        form = {"username": user, "password": PASSWORD}
        reply = httpx.post(f"{self.url}/auth/token", json=form, trust_env=False, timeout=120)
        return reply.raise_for_status().json()["access_token"]

    def client(self, user):
        """Return a client that is logged in as a browser would be."""
        cookies = {"_token": self.token(user)}
        return httpx.Client(base_url=self.url, cookies=cookies, trust_env=False, timeout=120)

    def runs(self, dag):
        return self.call("GET", f"/dags/{dag}/dagRuns")["dag_runs"]

    def wait_for_requests(self, count):
        path = f"/dags/~/dagRuns/~/taskInstances?state={WAITING}"
        self.served.wait_until(lambda: self.call("GET", path)["total_entries"] >= count)


def expired(token):
    """Return the same login, as it is a day after it has ended."""
    claims = jwt.decode(token, options={"verify_signature": False})
    claims |= dict.fromkeys(("iat", "nbf", "exp"), int(time.time()) - 86_400)
    return jwt.encode(claims, _SECRET, jwt.get_unverified_header(token)["alg"])


@contextmanager
def fab_airflow(home, s3, site, environment):
    (home / "dags").mkdir(parents=True)
    (home / "dags" / "acme.py").write_text(_DAG_FILE)
    fab = "airflow.providers.fab.auth_manager"
    settings = {
        "AIRFLOW__API_AUTH__JWT_SECRET": _SECRET,
        "AIRFLOW__CORE__AUTH_MANAGER": f"{fab}.fab_auth_manager.FabAuthManager",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__DAGS_FOLDER": str(home / "dags"),
        "AIRFLOW__FAB__AUTH_RATE_LIMITED": "false",
    }
    local = local_airflow(home, site.location, s3, settings | environment)
    local.run("db", "migrate")
    names = ("--firstname", "Test", "--lastname", "Admin", "--email", "admin@example.com")
    login = ("--username", ADMIN[0], "--password", PASSWORD)
    local.run("users", "create", *login, *names, "--role", "Admin")
    with serve(
        local, {}, ["api-server", "scheduler", *(["triggerer"] if DEFERS else [])]
    ) as served:
        local.run("sync-perm", "--include-dags")
        airflow = FabAirflow(served)
        _add_users(airflow)
        yield airflow


def _add_users(airflow):
    headers = {"Authorization": f"Bearer {airflow.token('admin')}"}
    base = f"{airflow.url}/auth/fab/v1"
    with httpx.Client(base_url=base, headers=headers, trust_env=False, timeout=120) as client:
        for role, resource in _READERS.items():
            right = {"action": {"name": "can_read"}, "resource": {"name": resource}}
            reply = client.post("/roles", json={"name": role, "actions": [right]})
            assert reply.is_success, reply.text
        for name, role in USERS.items():
            user = {"username": name, "password": PASSWORD, "email": f"{name}@example.com"}
            user |= {"first_name": "Test", "last_name": name.title()}
            user["roles"] = [{"name": role}, {"name": "sees_the_menu"}]
            reply = client.post("/users", json=user)
            assert reply.is_success, reply.text
