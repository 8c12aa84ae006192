# `conda env create` from this folder. The dependencies are listed once, in pyproject.toml.
name: leoical
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14 # the newest Python lacks wheels of the solvers
  - pip
  - pip:
      - --editable .[dev]
