import subprocess
import sys
import tomllib

import click
import pytest

from swathsift.stream.cli.main import swathsift
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_every_subpackage_is_listed_for_the_wheel():
    folders = {
        "swathsift." + ".".join(source.parent.relative_to(ROOT).parts)
        for top in ("kernels", "stream", "sim_sensor")
        for source in (ROOT / top).rglob("*.py")
    }
    assert folders == set(PROJECT["tool"]["setuptools"]["packages"])


@pytest.mark.parametrize("name", PROJECT["project"]["entry-points"]["swathsift.commands"])
def test_every_command_has_help_with_an_example(cli, name):
    result = cli(name, "--help")
    assert result.code == 0
    assert f"  swathsift {name}" in result.out.partition("Example")[2]
    command = swathsift.get_command(click.Context(swathsift), name)
    for subcommand in getattr(command, "commands", ()):
        result = cli(name, subcommand, "--help")
        assert f"  swathsift {name} {subcommand}" in result.out.partition("Example")[2]


def test_the_onboard_command_imports_no_extra_and_no_simulator():
    code = "import sys, swathsift.stream.cli.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = ("matplotlib", "aiohttp", "dask", "distributed", "h5py", "tifffile", "pymavlink")
    assert not [name for name in loaded if name.startswith((*heavy, "swathsift.sim_sensor"))]
