"""YAML without its guesses. Every value is the text that was typed, and the schema says what it is.

So `NO` is a country in a filter and false in `divisible`, and money keeps its digits.
"""

from typing import Any

import yaml

from budgetmech.errors import InputError

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_WRITTEN_VALUES = 50_000
# These count an alias as all that it stands for.
MAX_VALUES = 200_000
MAX_CHARACTERS = 4 * MAX_BYTES

_TAG = "tag:yaml.org,2002:"
_KNOWN_TAGS = {
    _TAG + name
    for name in ("str", "int", "float", "bool", "null", "timestamp", "value", "merge", "seq", "map")
}
# These hold names and cannot be left unset, so `null` in them is a name too.
_NAMING_SECTIONS = ("where", "columns")
_NAMING_KEYS = ("bids", "output", "name", "expense_account", "fee_account", "payable_account")


def parse_yaml(data: bytes, name: str) -> Any:
    """Return dicts, lists and text, and None for a setting that is `null` or left empty."""
    try:
        root = yaml.compose(data, _Composer)
        return None if root is None else _Builder().build(root, ())
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{name}{line}: {str(error.problem)[:200]}. Fix the YAML.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{name} is not readable text. Save it as UTF-8.") from None


class _Composer(yaml.SafeLoader):
    _depth = _values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        self._values += 1
        mark = self.peek_event().start_mark
        _check_depth(self._depth, mark)
        if self._values > MAX_WRITTEN_VALUES:
            raise _fault(f"the file has more than {MAX_WRITTEN_VALUES:,} keys and values", mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


class _Builder:
    """Expands aliases and merges, and counts as it goes."""

    def __init__(self) -> None:
        self._values = self._characters = self._depth = 0

    def build(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._depth += 1
        self._count(node)
        if isinstance(node, yaml.MappingNode):
            value: Any = self._mapping(node, path)
        elif isinstance(node, yaml.SequenceNode):
            value = [self.build(item, (*path, "")) for item in node.value]
        else:
            is_unset = node.tag == f"{_TAG}null" and not (node.value and _is_name(path))
            value = None if is_unset else node.value
        self._depth -= 1
        return value

    def _count(self, node: yaml.Node) -> None:
        _check_depth(self._depth, node.start_mark)
        if node.tag not in _KNOWN_TAGS:
            raise _fault(
                f"{node.tag} is a tag; put text that starts with ! in quotes", node.start_mark
            )
        self._values += 1
        self._characters += len(node.value)
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            raise _fault(
                f"aliases expand the file to more than {MAX_VALUES:,} keys and values, "
                f"or {MAX_CHARACTERS:,} characters",
                node.start_mark,
            )

    def _mapping(self, node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            self._count(key)
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key is a list or a mapping; put it in quotes", key.start_mark)
            if key.tag == f"{_TAG}merge":
                # In a list of merges, the first wins.
                for mapping in (
                    value.value[::-1] if isinstance(value, yaml.SequenceNode) else [value]
                ):
                    if not isinstance(mapping, yaml.MappingNode):
                        raise _fault("<< takes a mapping, or a list of them", key.start_mark)
                    merged |= self.build(mapping, path)
            elif key.value in own:
                raise _fault(f"{key.value} is set twice", key.start_mark)
            else:
                own[key.value] = self.build(value, (*path, key.value))
        return merged | own


def _is_name(path: tuple[str, ...]) -> bool:
    """An item of a list has the empty key."""
    if path[:1] in (("markets",), ("pay_runs",)):
        path = path[2:]  # A market may be called `where`.
    if len(path) > 1 and path[-2] in _NAMING_SECTIONS:
        return True
    return bool(path) and path[-1] in ("", *_NAMING_KEYS)


def _check_depth(depth: int, mark: Any) -> None:
    if depth > MAX_DEPTH:
        raise _fault(f"the settings are nested more than {MAX_DEPTH} deep", mark)


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(None, None, problem, mark)
