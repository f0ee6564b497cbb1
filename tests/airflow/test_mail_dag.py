"""Mail from the nightly DAG and from its own, through a real mail server."""

import datetime as dt
import json

import pytest
from aiosmtpd.smtp import AuthResult

from tests.airflow.sites import DagSite
from tests.airflow.webhook import webhook
from tests.mail.server import mail_server

DATE, PASSWORD = dt.datetime.now(dt.UTC).date() - dt.timedelta(1), "s3cret-of-the-relay"


def check_login(server, session, envelope, mechanism, login):
    return AuthResult(success=login.password == PASSWORD.encode(), handled=False)


@pytest.mark.slow
def test_the_night_mails_the_offers_and_the_hourly_dag_the_rest(airflow, tmp_path):
    market = {"budget": 100, "tasks_wanted": 6, "max_tasks": 3, "workers": "workers.csv"}
    site = DagSite(str(tmp_path), {"labels": market | {"mail": {"from": "work@example.com"}}})
    site.write("workers.csv", b"worker_id,email\na,a@example.com\nb,nowhere\n")
    site.upload(b"worker_id,cost\na,1\nb,1\nc,2\n", date=DATE)

    def run(dag_id, password, **conf):
        found = {"conn_type": "smtp", "host": "127.0.0.1", "port": box.port, "login": "work"}
        variables = {"AIRFLOW_CONN_SMTP_DEFAULT": json.dumps(found | {"password": password})}
        done = airflow.run(dag_id, site, variables | hook.environment, conf=conf)
        assert password not in done.log
        return done

    with mail_server(authenticator=check_login, auth_require_tls=False) as box, webhook() as hook:
        assert run("budgetmech_nightly", PASSWORD, business_date=str(DATE)).state == "success"
        assert box.take().keys() == {"a"}
        assert ["1 message could not be sent" in a["message"] for a in hook.alerts].count(True) == 1
        site.write("workers.csv", b"worker_id,email\nb,b@example.com\n")
        refused = run("budgetmech_mail", "has-expired")
        assert (refused.state, "refused the user or password" in refused.log) == ("failed", True)
        assert run("budgetmech_mail", PASSWORD).state == "success"
        assert box.take().keys() == {"b"}
