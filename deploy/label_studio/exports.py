"""Pays from a project's exports and its target storage, with no access to the server."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from typing import Any

from deploy.label_studio.buyer import Buyer, Check, cents
from deploy.label_studio.project import Project, answer
from deploy.label_studio.server import LabelStudio

_TODAY = dt.datetime.now(dt.UTC).date()
_YESTERDAY = _TODAY - dt.timedelta(1)
_FREE_EDITION = {"tool": "label-studio", "where": {"status": ["accepted", "unreviewed"]}}


def check_exports(server: LabelStudio, buyer: Buyer) -> Iterator[Check]:
    """Settle two nights of work from logs and from dated reports."""
    project, done = Project(server), Counter[str]()
    reports = {name: f"work/{name}/{_TODAY}" for name in ("export", "storage", "reviewed")}
    (storage := buyer.folder / reports["storage"]).mkdir(parents=True)
    server.call("/api/storages/export/localfiles", {"project": project.id, "path": str(storage)})
    tasks = project.add_tasks(12)
    first, second, third, outsider = map(project.add_user, ("first", "second", "third", "outsider"))
    paying: dict[str, dict[str, Any]] = dict.fromkeys(("export", "storage"), _FREE_EDITION)
    paying |= {f"{name}-log": _FREE_EDITION | {"log": reports[name]} for name in paying}
    _hire(buyer, paying | {"reviewed": {"tool": "label-studio"}}, [first, second, third])

    def annotate(user: str, *places: int) -> int:
        done[user] += len(places)
        return [project.annotate(user, tasks[place]) for place in places][-1]

    edited = annotate(first, 0, 1, 2)
    annotate(second, 2, 3)
    project.annotate(third, tasks[4], was_cancelled=True)
    annotate(outsider, 5)
    for night in (1, 2):
        buyer.write(f"{reports['export']}/night-{night}.json", project.export())
        for market, delivery in paying.items():
            buyer.run("settle", *_days(market, delivery))
            earned = _earned(buyer, market, done)
            claim = f"{earned.total() / 100:.2f} is paid for {done.total()} annotations"
            yield f"{market}, night {night}: {claim}", bool(earned) and buyer.paid(market) == earned
        if night == 1:
            server.call(f"/api/annotations/{edited}/", {"result": answer("angry")}, "PATCH")
            annotate(second, 6, 7, 8, 9)  # One more than a hire has room for.
            annotate(third, 10)
    for market, delivery in paying.items():
        before = buyer.paid(market)
        buyer.run("settle", *_days(market, delivery))
        is_sound = buyer.attempt("verify", *_days(market, delivery)).returncode == 0
        holds = is_sound and buyer.paid(market) == before
        yield f"{market}: a repeat pays nothing, and `verify` passes", holds

    buyer.write(f"{reports['reviewed']}/export", project.export())
    said = buyer.attempt("settle", *_days("reviewed", {})).stdout
    advises = "free edition" in said and not buyer.paid("reviewed")
    yield "with no way to review, nothing is paid, and the warning says what to set", advises
    for kind in ("CSV", "TSV", "JSON_MIN"):
        buyer.write(f"{reports['reviewed']}/export", project.export(kind))
        result = buyer.attempt("settle", *_days("reviewed", {}))
        is_refused = result.returncode != 0 and "Export the project as JSON" in result.stdout
        yield f"the {kind} export is refused, with the way to get JSON", is_refused


def check_real_work(server: LabelStudio, buyer: Buyer) -> Iterator[Check]:
    """Give each hire one honest annotation, and some of one other kind."""
    project, delivery = Project(server), _FREE_EDITION | {"log": "log"}
    users = {name: project.add_user(name) for name in ("copy", "import", "bulk", "twice", "empty")}
    _hire(buyer, {"labels": delivery}, list(users.values()))
    own = dict(zip(users, project.add_tasks(len(users)), strict=True))
    for name, user in users.items():
        project.annotate(user, own[name])

    for name, fields in ("copy", {"id": 1}), ("import", {}):
        made = {"completed_by": int(users[name]), "result": answer(), **fields}
        project.add_tasks(1, annotations=[made])
    corrected, *predicted = project.add_tasks(3, predictions=[{"result": answer()}])
    action = f"/api/dm/actions?id=predictions_to_annotations&project={project.id}"
    selected = {"selectedItems": {"all": False, "included": predicted}}
    project.as_user(users["bulk"]).call(action, selected)
    (prediction,) = server.call(f"/api/predictions/?task={corrected}")
    project.annotate(users["bulk"], corrected, parent_prediction=prediction["id"])
    project.annotate(users["twice"], own["twice"])
    for task in project.add_tasks(4):
        project.annotate(users["empty"], task, result=[])

    buyer.write("log/project.json", project.export())
    said = buyer.run("settle", *_days("labels", delivery))
    for name, tasks, reason, claim in (
        ("copy", 1, "imported", "an annotation that is copied from an export is not paid"),
        ("import", 1, "imported", "nor is one that is imported without an id"),
        ("bulk", 2, "bulk", "a bulk action is not paid, and a checked prediction is"),
        ("twice", 1, "second", "a user's second annotation of a task is not paid"),
        ("empty", 5, "empty", "empty results are paid, with a warning"),
    ):
        earned = _earned(buyer, "labels", Counter({users[name]: tasks}))[users[name]]
        yield claim, buyer.paid("labels")[users[name]] == earned > 0 and reason in said
    explained = buyer.run("explain", "--market", "labels", "--task", own["twice"])
    yield "`explain` takes the id that Label Studio shows", f"Worker {users['twice']}" in explained


def _hire(buyer: Buyer, deliveries: dict[str, dict[str, Any]], workers: list[str]) -> None:
    """Open a market for each delivery setting, and hire the workers for 5 tasks in each.

    A market with a log hires them yesterday too, so that two open dates see the same work.
    """
    market = {"budget": 100, "mechanism": "proportional-share", "max_tasks": 5}
    buyer.configure({name: market | {"delivery": own} for name, own in deliveries.items()})
    bids = "worker_id,cost\n" + "".join(f"{worker},0.50\n" for worker in workers)
    for name, delivery in deliveries.items():
        for date in (_YESTERDAY, _TODAY) if "log" in delivery else (_TODAY,):
            buyer.write(f"bids/{name}/{date}/bids.csv", bids)
            buyer.run("run", "--market", name, "--date", date)


def _days(market: str, delivery: dict[str, Any]) -> list[object]:
    return [
        "--market",
        market,
        "--date",
        _YESTERDAY if "log" in delivery else _TODAY,
        "--to",
        _TODAY,
    ]


def _earned(buyer: Buyer, market: str, done: Counter[str]) -> Counter[str]:
    """Work out from the hire lists alone what this work earns, in cents."""
    earned, left = Counter[str](), done.copy()
    for hire in buyer.rows(f"hires/{market}/*/r1.csv"):
        worker, hired = hire["worker_id"], int(hire["allocation"])
        tasks = min(left[worker], hired)
        earned[worker] += cents(hire["payment"]) * tasks // hired
        left[worker] -= tasks
    return +earned
