"""Which edits make a kernel compile again."""

import pytest

from intradyne.kernels import cache


@pytest.mark.parametrize(
    "line",
    [
        "from intradyne.kernels.family.steps import step",
        "from intradyne.kernels.family import steps",
        "from intradyne.kernels.family import other as o, steps as s",
        "from intradyne.kernels.family import (\n    other,\n    steps,\n)",
    ],
)
def test_the_digest_sees_edits_to_what_a_kernel_in_a_folder_imports(line, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_KERNELS", tmp_path)
    monkeypatch.setattr(cache, "_digest", cache._digest.__wrapped__)
    (tmp_path / "family").mkdir()

    def digest_after(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        return cache._digest("intradyne.kernels.family.loop")

    (tmp_path / "base.py").touch()
    (tmp_path / "family" / "other.py").touch()
    (tmp_path / "family" / "steps.py").write_text("from intradyne.kernels import base")
    first = digest_after("family/loop", line)
    assert digest_after("unrelated", "a = 1") == first
    assert digest_after("base", "a = 1") != first
