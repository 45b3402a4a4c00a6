site_name: ecgml
site_description: Tells whether an ECG is usable, and whether each lead is what it claims to be.
copyright: MIT licence. Not a medical device.
# The site opens from a folder, and loads nothing from other hosts.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [manual.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - install.md
      - tutorial.md
  - Recordings:
      - checking.md
      - files.md
      - labeling.md
      - measuring.md
      - synthesis.md
      - filters.md
      - live.md
      - phones.md
      - apps.md
      - server.md
  - Models:
      - own-data.md
      - datasets.md
      - training.md
      - evaluation.md
      - benchmarks.md
  - Reference:
      - Commands and names: reference.md
      - api/records.md
      - api/checking.md
      - api/leads.md
      - api/measuring.md
      - api/live.md
      - api/models.md
      - api/simulate.md
  - contributing.md
