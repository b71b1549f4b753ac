import pytest

from faster_polars.rules import parser


@pytest.mark.parametrize("state", ["damaged", "unwritable"])
def test_a_bad_cache_is_no_obstacle_and_prints_nothing(tmp_path, monkeypatch, capfd, state):
    def cache_folder(name, ensure_exists):
        if state == "unwritable":
            raise PermissionError
        return tmp_path

    monkeypatch.setattr(parser, "user_cache_path", cache_folder)
    load = parser.load_parser.__wrapped__
    if state == "damaged":
        load()
        (file,) = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:5000])
    assert load().parse("a = 1", "condition").data == "condition"
    assert capfd.readouterr() == ("", "")
