"""Input that is far too large or too deep is refused by its size, before any work on it."""

import pytest

import hdgnano
from support import WIRE_TOML, case, circle, document, refusal, shape, write

LONG_KEY = ".".join("a" * 900)
NESTED = "[" * 300 + "]" * 300


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        pytest.param(f"{LONG_KEY} = 1", "levels deep", id="key"),
        pytest.param(f"[vary.{LONG_KEY}]", "levels deep", id="heading"),
        pytest.param(f"{'a.' * 5000}a = 1", "levels deep", id="longer key"),
        pytest.param(f"a = {NESTED}", "levels deep", id="lists"),
        pytest.param(f"a = {'[' * 5000}{']' * 5000}", "levels deep", id="deeper lists"),
        pytest.param(f"a = [{'[1, 2],' * 200_000}]", "limit is 150,000", id="points"),
        pytest.param(f"a = [{'1,' * 2_000_000}]", "limit is 1,200,000", id="values"),
        pytest.param("".join(f"a{n} = 1\n" for n in range(6000)), "limit is 5,000", id="keys"),
        pytest.param(f"a = 0x{'f' * 9000}", "too large", id="digits"),
        pytest.param(f"[source]\npolarization = '{'e' * 100_000}'", "is not known", id="text"),
    ],
)
def test_in_a_file(line, cause):
    message = refusal(hdgnano.load_case, write("wire.toml", f"{WIRE_TOML}\n{line}\n"))
    assert message.startswith("wire.toml: ") and cause in message and len(message) < 4000


def test_in_overrides_and_sweeps():
    path = write("wire.toml")
    assert "900 parts" in refusal(hdgnano.load_case, path, {LONG_KEY: 1})
    assert "characters long" in refusal(hdgnano.load_case, path, {f"shapes.{'9' * 5000}.radius": 1})
    for vary, cause in [
        ({LONG_KEY: [1, 2]}, "900 parts"),
        ({"shapes.0.radius": f"{NESTED},2"}, "levels deep"),
        ({"shapes.0.radius": range(10**12)}, "1,200,000 values"),
        ({"shapes.0.radius": "1:2:1e9"}, "limit is 1,000,000"),
        ({"shapes.0.radus": "1:2:100000"}, 'Did you mean "radius"'),
    ]:
        assert cause in refusal(hdgnano.sweep, path, "sweep.h5", vary, workers=1)


def test_in_a_dictionary_that_holds_itself():
    keys = document()
    keys["shapes"].append(keys)
    assert "levels deep" in refusal(hdgnano.build_case, keys)


def test_too_many_shapes():
    assert "limit of 1,000" in refusal(case, shapes=[circle(1, (3 * n, 0)) for n in range(2000)])
    assert "lie on one another" in refusal(case, shapes=[circle(10, (n / 100, 0)) for n in range(300)])


def test_too_many_sides(monkeypatch):
    monkeypatch.setattr("hdgnano.case.resolve.scene.MOST_SIDES", 10)
    squares = [shape("rectangle", size=[1, 1], center=[2 * n, 0]) for n in range(4)]
    assert "shapes.2: takes the outlines past the limit" in refusal(case, shapes=squares)


def test_too_many_rows():
    path = write("rows.txt", "1 2\n" * 900_000)
    assert "900,000 rows, and the limit is 5,000" in refusal(case, shapes=[shape("polygon", file=path)])
    assert "limit is 200,000" in refusal(case, materials={"metal": {"table": path}})
