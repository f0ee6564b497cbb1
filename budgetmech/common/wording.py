"""Wording that messages share."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: `1 task`, `2 tasks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show_controls(text: str) -> str:
    """Spell out the characters of outside text that could disguise it, or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else repr(character)[1:-1] for character in text
    )


def listed(names: Sequence[str], most: int = 5) -> str:
    """Quote the first few of some ids, and count the rest."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
