import gzip

import pytest

from qos_multicast_app.formats import FormatError
from qos_multicast_app.formats.document import parse_document
from qos_multicast_app.formats.text import read_text

ALIAS_BOMB = "k0: &k0 [x, x]\n" + "".join(
    f"k{level}: &k{level} [*k{level - 1}, *k{level - 1}]\n" for level in range(1, 40)
)


def test_scalars_are_not_misread_as_in_yaml_1_1():
    document = parse_document("[NO, 010, 1:30, 2020-01-01, 1e6, 0x10, '7', true, ~]")
    assert document.data == ["NO", "010", "1:30", "2020-01-01", 1e6, 16, "7", True, None]


def test_merged_defaults_yield_to_own_keys():
    document = parse_document("a: &base {x: 1, y: 2}\nb: {y: 3, <<: *base}")
    assert document.data["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize("text", ["links:\n- {}\n- a: 1\n", '{"links":\n[{},\n{"a": 1}]}'])
def test_an_error_names_file_line_and_key(text):
    error = parse_document(text, "net").error(["links", 1, "b"], "missing")
    assert str(error) == "net, line 3: links[1].b: missing"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("a: 1\na: 2", "line 2: the key 'a' is given twice", id="yaml twice"),
        pytest.param('{"a": 1,\n"a": 2}', "line 2: the key 'a' is given twice", id="json twice"),
        pytest.param("a:\n\tb: 1", "line 2.*not tabs", id="tab"),
        pytest.param('// note\n{\n"a": 1}', "not //", id="comment"),
        pytest.param("a: 1\n---\na: 2", "line 3: a second document", id="two documents"),
        pytest.param("a: !!python/name:os.getcwd", "tag", id="tag"),
        pytest.param("a: &a [*a]", "no finished anchor", id="cycle"),
        pytest.param("[" * 40 + "]" * 40, "limit of 32", id="deep"),
        pytest.param("[" * 100_000, "limit of 32", id="very deep"),
        pytest.param(ALIAS_BOMB, "aliases expand", id="aliases"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(FormatError, match=message):
        parse_document(text)


def test_the_size_limit_counts_unpacked_bytes(tmp_path):
    path = tmp_path / "large.gz"
    path.write_bytes(gzip.compress(b" " * 2**21))
    with pytest.raises(FormatError, match="limit of 1 MiB"):
        read_text(path, max_bytes=2**20)


def test_text_that_is_neither_unicode_nor_western_is_not_guessed_at(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_bytes("a: 1\nname: Москва".encode("cp1251"))
    with pytest.raises(FormatError, match="line 2: byte 0xcc is not utf-8"):
        read_text(path)
