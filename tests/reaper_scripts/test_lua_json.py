import importlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from takesmith.bridge.reaper.scripts import SHIPPED

scalars = st.booleans() | st.integers(-(2**53), 2**53) | st.text()
values = st.recursive(
    scalars | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, min_size=1) | st.dictionaries(st.text(), inner, min_size=1),
    max_leaves=10,
)


@pytest.fixture(scope="module", params=["53", "54"])
def rewrite(request):
    lua = importlib.import_module(f"lupa.lua{request.param}").LuaRuntime(encoding=None)
    module = lua.execute((SHIPPED / "lib/json.lua").read_bytes())
    code = b"local json = ... return function(s) s = json.decode(s) return s and json.encode(s) end"
    return lua.execute(code, module)


@settings(max_examples=60)
@given(values, st.booleans())
def test_values_survive_a_round_trip(rewrite, value, escaped):
    text = json.dumps([value], ensure_ascii=escaped, indent=1 if escaped else None)
    assert json.loads(rewrite(text.encode())) == [value]


def test_a_file_that_is_not_whole_reads_as_nothing(rewrite):
    text = json.dumps({"a": [1.5, None, {"b": 'x"\\\U0001f3b8'}], "c": True}).encode()
    assert [end for end in range(len(text) + 1) if rewrite(text[:end])] == [len(text)]


@pytest.mark.parametrize("text", [b"3", b"{} x", b"[1,]", b'{"a" 1}', b'["\\u12"]', b"[" * 9999])
def test_anything_else_reads_as_nothing(rewrite, text):
    assert rewrite(text) is None


def test_stray_bytes_cross_as_python_holds_them(rewrite):
    for text in (b'["caf\xe9"]', b'["caf\\udce9"]'):
        assert json.loads(rewrite(text)) == ["caf\udce9"]
