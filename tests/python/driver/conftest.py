import pytest

from reapprox import _cgroups


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Puts the process in made-up control groups, given its membership and their files."""

    def enter(membership, files):
        for name, text in (files | {"cgroup": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            lines = str(text).splitlines()
            (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        monkeypatch.setattr(_cgroups, "MOUNT", tmp_path)
        monkeypatch.setattr(_cgroups, "MEMBERSHIP", tmp_path / "cgroup")

    return enter
