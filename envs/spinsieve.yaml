# The same versions as requirements.txt. Afterwards, install spinsieve itself into it with pip.
name: spinsieve
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
