import tomllib

import pytest

from lockdown_opt import InputError
from lockdown_opt.files import text

MANY_DOTS = ".".join("a" * 40)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,name\n1,Re\xeb\n2,M\xc3\xbclheim\n", "line 2: 'Re�' has the byte 0xEB"),
        (b"id,name\n1,M\xc3\xbclheim\n2,K\xf6ln\n3,D\xfcren\n", "line 3: 'K�ln' has the byte 0xF6"),
        ("id,name\n1,Москва\n2,Тверь\n".encode() + b"3,Essen\xa0\n", "line 4: 'Essen�' has the byte 0xA0"),
        (b"\xef\xbb\xbfid,name\n1,M\xc3\xbclheim\n2,K\xf6ln\n", "damaged in line 3"),
    ],
)
def test_a_stray_byte_in_utf8_is_shown_and_no_valid_word_is_blamed(content, message):
    with pytest.raises(InputError, match=message):
        text.decode(content, "districts.csv")


def test_windows_text_that_is_utf8_in_places_by_chance_is_still_read():
    assert text.decode("name\n„Bad Weiß“\n".encode("cp1252"), "districts.csv") == "name\n„Bad Weiß“\n"


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}", "{}"])
@pytest.mark.parametrize("part", ["a", '"a" ', " 'a#'"])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(tmp_path, line, part):
    (tmp_path / "a.toml").write_text("format = 1\n" + line.format(".".join([part] * 40_000)))
    with pytest.raises(InputError, match=r"line 2: the key .* has more than 16 parts"):
        text.read_toml(tmp_path / "a.toml")


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    values = [f'"\\"{MANY_DOTS}"', f"'{MANY_DOTS}'", f'"""\n"{MANY_DOTS}\n""""', f"'''\n{MANY_DOTS}'''"]
    document = "\n".join(f"key{number}.part = {value}  # {MANY_DOTS}" for number, value in enumerate(values))
    (tmp_path / "a.toml").write_text(document)
    assert text.read_toml(tmp_path / "a.toml") == tomllib.loads(document)


def test_keys_are_counted_and_values_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TOML_NAMES", 5)
    (tmp_path / "a.toml").write_text("a = [1, 2, 3, 4, 5, 6]")
    assert len(text.read_toml(tmp_path / "a.toml")["a"]) == 6
    (tmp_path / "a.toml").write_text("[a.b.c]\nd.e.f = 1")
    with pytest.raises(InputError, match="more than the limit of 5 keys"):
        text.read_toml(tmp_path / "a.toml")
