import shutil

import pytest

from tests.setting_up.sites import refeed, write_network


@pytest.fixture(scope="session")
def first_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert refeed("init", write_network(folder / "network"), folder).status == 0
    return folder


@pytest.fixture
def site(first_site, tmp_path):
    """A folder with site.toml, points.csv and the tables in network/."""
    return shutil.copytree(first_site, tmp_path / "site")
