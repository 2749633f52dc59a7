import pytest


@pytest.fixture
def ring(tmp_path):
    (tmp_path / "ring.csv").write_text("source,target,delay_ms\na,b,2\nb,c,3\nc,d,4\nd,e,5\na,e,6\n")
    return tmp_path / "ring.csv"
