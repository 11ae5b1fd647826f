import pytest

import reapprox as ra


@pytest.fixture
def read(tmp_path):
    """`ra.read` for text or bytes, in a file whose name tells nothing."""

    def read(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return ra.read(tmp_path / "data", **options)

    return read
