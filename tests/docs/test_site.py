"""The manual as a site: it builds strictly, can be searched, and makes no outside request."""

import re
import shutil
import subprocess
import sys
import threading
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.clearing_files.report.test_browser import CHROMIUM, QUIET
from tests.docs.markdown import ROOT

PAGES = {str(page.relative_to(ROOT / "docs")) for page in (ROOT / "docs").rglob("*.md")}
# The Compose files of earlier releases cite it.
MOVED = {"deployment.md": "guides/deployment.md"}


def build(folder):
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture
def manual(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "zensical.toml", tmp_path)
    return tmp_path


def test_the_navigation_and_the_first_page_lead_to_every_page():
    navigation = tomllib.loads((ROOT / "zensical.toml").read_text())["project"]["nav"]
    assert set(re.findall(r"[\w/-]+\.md", str(navigation))) == PAGES - set(MOVED)
    linked = re.findall(r"\]\((\S+?\.md)\)", (ROOT / "docs/index.md").read_text())
    assert {"index.md", *linked} == PAGES - set(MOVED)


def test_a_moved_page_leads_to_its_successor():
    for old, new in MOVED.items():
        assert f"]({new})" in (ROOT / "docs" / old).read_text()


def test_every_page_that_the_project_cites_exists():
    folders = "budgetmech", "benchmarks", "dags", "deploy"
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    files += [ROOT / name for name in ("CONTRIBUTING.md", "Makefile", "docker-compose.yml")]
    cited = {page for file in files for page in re.findall(r"docs/(\S+?\.md)", file.read_text())}
    assert cited
    assert cited <= PAGES - set(MOVED)


def test_a_broken_link_fails_the_build(manual):
    with (manual / "docs/index.md").open("a") as page:
        page.write("\n[Gone](reference/settings.md#no-such-heading)\n")
    reply = build(manual)
    assert reply.returncode != 0
    assert "anchor does not exist" in reply.stderr


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_search_finds_a_setting_without_any_outside_request(manual):
    reply = build(manual)
    assert reply.returncode == 0, reply.stdout + reply.stderr
    handler = partial(SimpleHTTPRequestHandler, directory=manual / "build/site")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home, outside = f"http://127.0.0.1:{server.server_port}/", []

        def guard(route):
            if route.request.url.startswith(home):
                return route.continue_()
            outside.append(route.request.url)
            return route.abort()

        context = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_context()
        context.route("**/*", guard)
        page = context.new_page()
        page.goto(f"{home}deployment/")
        page.get_by_role("link", name="guides/deployment.md").click()
        page.wait_for_url(f"{home}guides/deployment/")
        page.get_by_role("button", name="Search").first.click()
        page.keyboard.type("immediate_origin")
        expect(page.locator("a[href*='settings/'][href$='#nacha']")).to_be_visible(timeout=30_000)
        server.shutdown()
    assert outside == []
