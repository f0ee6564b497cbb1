"""YAML without its traps: money keeps its digits, and a repeated key is an error."""

import re
from typing import Any

import yaml

from budgetmech.errors import InputError


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag.endswith(":merge"):
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is set twice", key.start_mark)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"  # a market may be called `no` or `2026`
        return super().construct_mapping(node, deep)


def _whole_number(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    # YAML 1.1 reads 0500 as octal, and 1:30 as 90.
    return int(node.value) if re.fullmatch(r"-?(0|[1-9]\d*)", node.value) else node.value


def _as_written(loader: _Loader, node: yaml.ScalarNode) -> str:
    return node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _whole_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _as_written)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _as_written)


def parse_yaml(data: bytes, name: str) -> Any:
    try:
        return yaml.load(data, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{name}{line}: {error.problem}. Fix the YAML.") from None
    except yaml.YAMLError:
        raise InputError(f"{name} is not readable text. Save it as UTF-8.") from None
