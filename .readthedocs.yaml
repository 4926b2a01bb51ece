version: 2

build:
  os: ubuntu-24.04
  tools:
    python: "3.11"
  jobs:
    install:
      # The reference imports the agents. PyPI's torch would bring gigabytes of CUDA.
      - pip install torch --index-url https://download.pytorch.org/whl/cpu
      - pip install '.[docs]'
    build:
      html:
        - sphinx-build --fail-on-warning --conf-dir docs . "$READTHEDOCS_OUTPUT/html"
