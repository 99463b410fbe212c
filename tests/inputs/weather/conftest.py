import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a weather file, under a name that tells nothing of its format."""

    def save(text, encoding="utf-8"):
        path = tmp_path / "weather.dat"
        path.write_bytes(text.encode(encoding, errors="replace"))
        return path

    return save
