# `make docs` builds the manual into site/. Any warning, such as a link with no target, fails the build.
site_name: leoical
strict: true
use_directory_urls: false # so that the pages open from the disk
hooks: [scripts/site_hooks.py]
exclude_docs: |
  /tutorial/results/
  /tutorial/*.pdf
  /tutorial/*.tex
  /tutorial/*.yaml

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the default fonts come from the network
  features: [navigation.tabs, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            line_length: 80
            show_source: false
            show_bases: false
            show_labels: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]

nav:
  - Start: index.md
  - Tutorial:
      - tutorial/first_steps.md
      - tutorial/beat_the_paper.ipynb
      - tutorial/real_payload.ipynb
      - tutorial/constellation.ipynb
      - tutorial/train_a_precoder.ipynb
  - How to:
      - how-to/running.md
      - how-to/own_rule.md
      - how-to/python.md
      - how-to/requirement.md
      - how-to/own_method.md
      - how-to/printing.md
      - how-to/payload.md
      - how-to/orbits.md
      - how-to/constellation.md
      - how-to/coverage.md
      - how-to/tracks.md
      - how-to/receiver.md
      - how-to/fix.md
      - how-to/lab.md
      - how-to/mlflow.md
      - how-to/new_figure.md
  - Reference:
      - reference/config.md
      - reference/commands.md
      - reference/api.md
      - reference/methods.md
      - reference/formats.md
      - reference/figures.md
      - reference/input_files.md
      - reference/presets.md
      - reference/receiver.md
  - Theory:
      - theory/model.md
      - theory/payload.md
      - theory/constellation.md
      - theory/surroundings.md
      - theory/admm.md
      - theory/departures.md
      - theory/direct.md
      - theory/joint.md
      - theory/bound.md
      - theory/receiver.md
  - Results:
      - results/paper.md
      - results/methods.md
      - results/payload.md
      - results/hardware.md
      - results/receiver.md
      - results/constellation.md
      - results/nr.md
      - results/coverage.md
      - results/tracks.md
      - results/benchmarks.md
  - Glossary: glossary.md
  - Architecture: architecture.md
