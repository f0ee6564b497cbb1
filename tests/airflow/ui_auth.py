"""The simple auth manager lets every user read every DAG. This one tells two users apart."""

from airflow.api_fastapi.auth.managers.simple.simple_auth_manager import SimpleAuthManager


class OutsiderAuthManager(SimpleAuthManager):
    """The user `outsider` may read every DAG but the nightly ones, which other tests add to."""

    def is_authorized_dag(self, *, user, details=None, **request):
        if user.username == "outsider" and details and (details.id or "").endswith("_nightly"):
            return False
        return super().is_authorized_dag(user=user, details=details, **request)
