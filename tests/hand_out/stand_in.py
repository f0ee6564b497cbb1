"""A small server with the routes of Label Studio that we use."""

import datetime as dt
import itertools
import json
import operator
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

TOKEN = "a-secret-0123456789"
_COMPARISONS = {
    "equal": operator.eq,
    "greater": operator.gt,
    "greater_or_equal": operator.ge,
    "less_or_equal": operator.le,
    "in": lambda value, bounds: bounds["min"] <= value <= bounds["max"],
}


def now():
    return f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S.%fZ}"


class StandIn:
    """Project 1, with the users 1 to 9. `fault` takes a request, and may return a status for it."""

    def __init__(self):
        self.url, self.tasks, self.tabs, self.requests = "", {}, {}, []
        self.fault = lambda method, path: None
        self._task_ids, self._tab_ids = itertools.count(1), itertools.count(1)
        self._annotation_ids = itertools.count(1001)

    def add_tasks(self, count, topics=(None,)):
        for topic in itertools.islice(itertools.cycle(topics), count):
            task = next(self._task_ids)
            data = {"text": "synthetic", "topic": topic}
            self.tasks[task] = {"id": task, "data": data, "annotations": [], "updated_at": now()}

    def annotate(self, user, *tasks, skip=False, at=None):
        """Return the last annotation's id."""
        for task in tasks:
            made = {
                "id": next(self._annotation_ids),
                "completed_by": int(user),
                "updated_by": int(user),
                "result": [] if skip else [{"value": "a private answer"}],
                "was_cancelled": skip,
                "created_at": at or now(),
                "updated_at": at or now(),
            }
            self.tasks[task]["annotations"].append(made)
            self.tasks[task]["updated_at"] = now()
        return made["id"]

    def delete_annotations(self, task):
        self.tasks[task] |= {"annotations": [], "updated_at": now()}

    def shown(self):
        """Return the ids of each tab's tasks, by the first part of its title."""
        return {
            tab["data"]["title"].partition(" (")[0]: [t["id"] for t in self._select(tab["data"])]
            for tab in self.tabs.values()
        }

    def answer(self, method, path, query, body):
        if method == "POST" and "/views/" not in path:
            return self._create(path, body)
        if path == "/api/users/":
            return [{"id": user, "email": f"user{user}@example.com"} for user in range(1, 10)]
        if path == "/api/tasks/":
            asked = json.loads(unquote(query["query"]))
            tasks = self._select(asked)
            if asked["ordering"] == ["-tasks:updated_at"]:
                tasks.sort(key=lambda task: task["updated_at"], reverse=True)
            fields, page = query["include"].split(","), tasks[: int(query["page_size"])]
            return {
                "total": len(tasks),
                "total_annotations": sum(map(_labels, tasks)),
                "tasks": [{key: task[key] for key in task if key in fields} for task in page],
            }
        if method == "GET":
            return list(self.tabs.values())
        tab = next(self._tab_ids) if method == "POST" else int(path.split("/")[-2])
        if method == "DELETE":
            return self.tabs.pop(tab)
        self.tabs[tab] = {"id": tab, **body}
        return self.tabs[tab]

    def _create(self, path, body):
        """Do what the tutorial's script asks for. The project and the users are there already."""
        if path.endswith("/import"):
            self.add_tasks(len(body))
        elif path.endswith("/annotations/"):
            self.annotate(body["completed_by"], int(path.split("/")[3]))
        return {"id": 1}

    def _select(self, settings):
        filters = settings["filters"]
        join = all if filters["conjunction"] == "and" else any

        def holds(task, item):
            column = item["filter"].removeprefix("filter:tasks:")
            if column.startswith("data."):
                value = task["data"].get(column.removeprefix("data."))
            else:
                value = _labels(task) if column == "total_annotations" else task[column]
            return _COMPARISONS[item["operator"]](value, item["value"])

        tasks = self.tasks.values()
        return [task for task in tasks if join(holds(task, item) for item in filters["items"])]


def _labels(task):
    return sum(not annotation["was_cancelled"] for annotation in task["annotations"])


@contextmanager
def serving():
    """Yield a `StandIn` that listens on loopback."""
    studio, lock = StandIn(), threading.Lock()

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            address, size = urlsplit(self.path), int(self.headers.get("Content-Length") or 0)
            body = json.loads(self.rfile.read(size) or "null")
            studio.requests.append((self.command, address.path))
            status = studio.fault(self.command, address.path)
            if self.headers["Authorization"] != f"Token {TOKEN}":
                status = 401
            if status:  # a careless proxy repeats the request's headers
                answer = {"detail": str(self.headers)}
            else:
                with lock:
                    query = dict(parse_qsl(address.query))
                    answer = studio.answer(self.command, address.path, query, body)
            data = json.dumps(answer).encode()
            self.send_response(status or 200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = do_PATCH = do_DELETE = respond  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        studio.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield studio
        finally:
            server.shutdown()
