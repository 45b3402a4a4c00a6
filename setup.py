"""All else is in pyproject.toml, which cannot both find packages and add one from elsewhere."""

from setuptools import find_namespace_packages, setup

setup(
    packages=[
        *find_namespace_packages(include=["ecgml*"], exclude=["*node_modules*"]),
        "ecgml.configs",
    ],
    package_dir={"ecgml.configs": "configs"},
)
