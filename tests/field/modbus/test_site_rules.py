"""What the links to one gateway must agree on."""

import pytest

from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError

HERE = 'url = "modbus://127.0.0.1:502"\n'


def read(folder, one, other):
    (folder / "site.toml").write_text(f'network = "n"\npoints = "p"\n[links.a]\n{one}\n[links.b]\n{other}')
    return read_site_file(folder / "site.toml")


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ("max_connections = 1", HERE + "max_connections = 2", '"a" has 1 and "b" has 2'),
        ("max_connections = 1", 'url = "modbus://LocalHost"', '"a" has 1 and "b" has none'),
        ("unit = 0", HERE + "unit = 2", '"a" has unit 0.*broadcast'),
    ],
)
def test_links_to_one_gateway_that_do_not_fit_together_are_refused(tmp_path, one, other, words):
    with pytest.raises(InputError, match=f"site.toml, links: .*{words}"):
        read(tmp_path, HERE + one, other)


@pytest.mark.parametrize(
    "other", [HERE + "unit = 0\nmax_connections = 1", 'url = "modbus://127.0.0.1:503"\nmax_connections = 2']
)
def test_links_that_agree_or_lead_elsewhere_are_taken(tmp_path, other):
    assert len(read(tmp_path, HERE + "unit = 0\nmax_connections = 1", other).links) == 2
