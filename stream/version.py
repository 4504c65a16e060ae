"""The program's version, which results, logs and health carry."""

from importlib.metadata import version

VERSION = version("swathsift")
