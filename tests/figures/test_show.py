"""Pictures of schedules."""

from xml.etree import ElementTree

import pytest

import wtsim


def test_show_draws_every_layer_and_keeps_users_text_as_text(cli, tmp_path):
    path = tmp_path / "a$b$<c>.toml"
    path.write_text(wtsim.export_schedule("hook:3", code="surface:5"))
    text = " ".join(ElementTree.fromstring(cli(f"schedule show '{path}'")[1]).itertext())
    assert all(label in text for label in ("CNOT layer 4", "3 rotations about Z", "a$b$<c>.toml"))


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("lee-li-bartlett --code color:5", ["each X check's", "each Z check's", "3 faults that flip the X memory"]),
        ("--code bb:72 --seconds 0", ["on the torus", "What each Z check visits", "c0 and 35 more"]),
    ],
)
def test_show_suits_the_code(cli, flags, labels):
    text = " ".join(ElementTree.fromstring(cli(f"schedule show {flags}")[1]).itertext())
    assert all(label in text for label in labels)
