import pytest

from pyfoodchain import papers

# Its interior equilibrium is (2/3, 2 - 4/(3 K)). It exists for K > 2/3 and has a Hopf point at K = 10/3.
HEAD = '''
format = 1
model = """
x' = x*(1 - x/K) - x*y/(2 + x)*4/3
y' = y*(x/(2 + x) - d)
K = 2; d = 1/4
x(0) = 0.5
y(0) = 0.5
"""
t = 50
points = { none = [], prey = ["x"], both = ["x", "y"] }
definitions = { xs = "2*d/(1 - d)" }
conditions = { 1 = "xs < K", 2 = "K < 2 + 2*xs" }
'''


@pytest.fixture
def paper_with(tmp_path):
    def write(body, head=HEAD):
        path = tmp_path / "fifth.toml"
        path.write_text(head + body, encoding="utf-8")
        return papers.read(path)

    return write


@pytest.fixture
def rows_of(paper_with):
    return lambda keys: papers.check(
        paper_with('[[claim]]\nwhere = "Fig. 1"\nsays = "So."\n' + keys.replace("; ", "\n"))
    )
