from dataclasses import dataclass, field, make_dataclass
from typing import NamedTuple

import numpy as np
import pytest

from acquisd.errors import AcquisdError, FormatError
from acquisd.storage.state import checkpoint


class Point(NamedTuple):
    x: float
    names: tuple[str, ...]


@dataclass
class Tree:
    points: dict[int, list[Point | None]] = field(default_factory=dict)
    column: np.ndarray = field(default_factory=lambda: np.zeros(0))


def test_tree_comes_back_exactly(tmp_path):
    tree = Tree({7: [Point(0.1 + 0.2, ("富克",)), None, Point(-np.inf, ())]}, np.float32([1 / 3]))
    checkpoint.save(tmp_path / "state", tree)
    loaded = checkpoint.load(tmp_path / "state", Tree)
    assert repr(loaded) == repr(tree) and loaded.column.tobytes() == tree.column.tobytes()


def test_later_version_may_add_and_drop_fields(tmp_path):
    checkpoint.save(tmp_path / "state", Tree(column=np.ones(2)))
    later = make_dataclass("Tree", [("column", np.ndarray), ("added", int, 5)])
    loaded = checkpoint.load(tmp_path / "state", later)
    assert (loaded.column.tolist(), loaded.added) == ([1, 1], 5)


def test_any_flipped_byte_is_either_harmless_or_reported(tmp_path):
    path, tree = tmp_path / "state", Tree({1: [Point(2.0, ())]}, np.arange(9.0))
    checkpoint.save(path, tree)
    content = path.read_bytes()
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x21]) + content[place + 1 :])
        try:
            assert repr(checkpoint.load(path, Tree)) == repr(tree)
        except FormatError as error:
            assert "damaged" in str(error)


def test_file_of_a_later_format_is_refused_and_not_taken_for_damage(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", 2)
        checkpoint.save(tmp_path / "state", Tree())
    with pytest.raises(AcquisdError, match="A later acquisd") as caught:
        checkpoint.load(tmp_path / "state", Tree)
    assert not isinstance(caught.value, FormatError)
