"""YAML to strings, lists and dictionaries, with the line of each.

Ordinary loaders turn the codes NO, 0123 and 12E3 into other things, and accept duplicate keys.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from acquisd.config.base import KeyPath

MAX_DEPTH = 16
_QUOTE_IT = "If it is part of a value, put the value in single quotes."


class Problem(NamedTuple):
    line: int
    key_path: KeyPath
    message: str


class Unreadable(Exception):
    def __init__(self, line: int, message: str) -> None:
        self.problem = Problem(line, (), message)


@dataclass
class Document:
    values: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def line_of(self, key_path: KeyPath) -> int:
        """For a key that is absent, the line of the section where it belongs."""
        while key_path and key_path not in self.lines:
            key_path = key_path[:-1]
        return self.lines.get(key_path, 1)


def parse(text: str) -> Document:
    document = Document()
    try:
        root = yaml.compose(text, _PlainLoader)
    except yaml.reader.ReaderError as error:
        raise Unreadable(
            text.count("\n", 0, error.position) + 1,
            "There is a control character. Delete it, and save the file as plain text in UTF-8.",
        ) from None
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    if root is not None:
        document.values = _convert(root, (), document)
    return document


class _PlainLoader(yaml.BaseLoader):
    _depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        line = event.start_mark.line + 1
        # Aliases can multiply a small file without end, and a password that starts with & or !
        # would silently be read as empty.
        if getattr(event, "anchor", None) or getattr(event, "tag", None):
            raise Unreadable(
                line, f"Anchors (&), aliases (*) and tags (!) are not read. {_QUOTE_IT}"
            )
        if self._depth == MAX_DEPTH:
            raise Unreadable(
                line, f"This is nested over {MAX_DEPTH} deep. Check brackets and indentation."
            )
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def _syntax_error(error: yaml.MarkedYAMLError) -> Unreadable:
    # An unclosed quote or bracket is noticed long after the place to mend.
    unclosed = any(word in (error.context or "") for word in ("quoted", "flow", "simple key"))
    mark = (error.context_mark if unclosed else None) or error.problem_mark
    return Unreadable(
        mark.line + 1 if mark else 1,
        f"This is not YAML ({', '.join(filter(None, [error.context, error.problem]))}). "
        "Check the indentation, colons, quotes and brackets here and on the line before.",
    )


def _convert(node: yaml.Node, key_path: KeyPath, document: Document) -> Any:
    line = document.lines.setdefault(key_path, node.start_mark.line + 1)
    if isinstance(node, yaml.MappingNode):
        return _convert_mapping(node, key_path, document)
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*key_path, i), document) for i, item in enumerate(node.value)]
    if isinstance(node, yaml.ScalarNode) and node.style:
        return node.value or None
    value = node.value.strip()  # of the wide spaces too, which YAML keeps
    if value.startswith(("“", "‘", "”")):
        message = 'The quotes are curly ones. Type plain ones (") or none.'
        document.problems.append(Problem(line, key_path, message))
    return None if value in ("", "~", "null") else value


def _convert_mapping(node: yaml.MappingNode, key_path: KeyPath, document: Document) -> Any:
    values = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise Unreadable(line, f"There is a bracket where a key should be. {_QUOTE_IT}")
        key = key_node.value
        below = (*key_path, key)
        if key in values:
            message = f"This key is also on line {document.lines[below]}. Keep one of the two."
            document.problems.append(Problem(line, below, message))
        else:
            document.lines[below] = line
            values[key] = _convert(value_node, below, document)
    return values
