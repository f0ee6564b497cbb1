"""Takes the examples out of a page, and runs them as a reader would."""

import os
import re
import subprocess
import sysconfig
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from budgetmech.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
_END = "--- end of a block ---"

# Most of a small command's time is spent on imports. This stands in for the program, and hands
# each call to the test's process through two named pipes. An empty call says that the shell ended.
_RELAY = r"""
trap ': > "$RELAY/call"' EXIT
budgetmech() {
    printf '%s\0' "$PWD" "${BUDGETMECH_CONFIG-}" "$@" > "$RELAY/call"
    read -r exit_code < "$RELAY/exit_code"
    cat "$RELAY/stdout"
    cat "$RELAY/stderr" >&2
    return "$exit_code"
}
"""


@dataclass
class Example:
    """A block of commands, with the excerpt of its output that the page shows next."""

    commands: str
    shown: str = ""


def blocks(page):
    """Return each fenced block's language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def examples(page):
    found = []
    for language, text in blocks(page):
        if language == "sh":
            found.append(Example(text))
        elif language == "text":
            found[-1].shown += text
        else:
            assert language == "yaml", f"nothing checks this block of {page}:\n{text}"
    return found


def run(examples, folder, *, activated=True, in_process=False):
    """Run all in one POSIX shell, which stops at a failure. Return its exit code and output."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("BUDGETMECH_")}
    environment["PATH"] = os.defpath
    if activated:
        environment["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.defpath
    script = "".join(f"{each.commands}echo '{_END}'\n" for each in examples)
    with tempfile.TemporaryDirectory() as name:
        relay = Path(name)
        os.mkfifo(relay / "call")
        os.mkfifo(relay / "exit_code")
        with (relay / "output").open("w") as output:
            shell = subprocess.Popen(
                ["sh", "-ec", _RELAY + script if in_process else script],
                cwd=folder,
                env=environment | {"RELAY": name},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            if in_process:
                _answer_calls(relay)
            return shell.wait(), (relay / "output").read_text()
        finally:
            shell.kill()


def _answer_calls(relay):
    while call := (relay / "call").read_text():
        folder, config, *arguments = call.split("\0")[:-1]
        with (
            chdir(folder),
            mock.patch.dict(os.environ, BUDGETMECH_CONFIG=config),
            (relay / "stdout").open("w") as stdout,
            (relay / "stderr").open("w") as stderr,
            redirect_stdout(stdout),
            redirect_stderr(stderr),
        ):
            try:
                code = main(arguments)
            except SystemExit as ended:  # argparse's way to refuse an option
                code = ended.code
        (relay / "exit_code").write_text(f"{code}\n")


def run_and_compare(examples, folder, **how):
    """Run the examples. Each shown line must be part of a printed one, in order."""
    code, whole = run(examples, folder, **how)
    assert code == 0, whole
    for example, output in zip(examples, whole.split(_END)[:-1], strict=True):
        printed = iter(output.splitlines())
        for shown in filter(None, example.shown.splitlines()):
            assert any(shown in line for line in printed), f"{shown!r} is not in:\n{output}"
    return whole
