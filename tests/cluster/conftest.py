import pytest

import roadef_ray as rr


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Reads c.yaml, whose tables are m.csv and p.csv unless it has a `machines` of its own."""
    monkeypatch.chdir(tmp_path)

    def load(c="", m="name,memory\na,8192\nb,8192\n", p="name,machine,memory\nweb,a,512\n"):
        if isinstance(c, str) and "machines" not in c:
            c = "machines: m.csv\nprocesses: p.csv\n" + c
        for name, text in {"c.yaml": c, "m.csv": m, "p.csv": p}.items():
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return rr.read_cluster("c.yaml")

    return load
