"""Where a command's output goes: standard output, or an `--out` folder."""

import argparse
import os
import sys
from pathlib import Path


def write_whole(data: bytes) -> None:
    """Write all of the data to standard output.

    An unbuffered stream may take only a part, and a list that is cut short looks complete.
    """
    rest = memoryview(data)
    while rest:
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.flush()


def report(text: object) -> None:
    """Print what was done. A reader that has left, as `head` does, must not stop the work."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        discard_output()


def discard_output() -> None:
    """Keep later writes, and the flush at exit, from failing too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def out_folder(text: str) -> Path:
    """The argparse type of `--out`."""
    if not text or (Path(text).exists() and not Path(text).is_dir()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder. Name a new or existing one.")
    return Path(text)
