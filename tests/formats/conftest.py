import pytest

from qos_multicast_app.formats import load_topology


@pytest.fixture
def load(tmp_path):
    """Load text or bytes as a file of the given name."""

    def load_content(name, content, format=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_topology(path, format)

    return load_content
