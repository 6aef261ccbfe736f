site_name: neascreen
use_directory_urls: false  # so that the site works from a folder
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from elsewhere
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_", "!^model_"]
nav:
  - Start: index.md
  - tutorial.md
  - how-to.md
  - Commands:
      - screen.md
      - missions.md
      - transfers.md
      - margins.md
      - planets.md
      - tours.md
      - flyby-tours.md
      - flybys.md
      - debris.md
  - Files and machines:
      - catalogues.md
      - outputs.md
      - runs.md
      - cluster.md
  - Python:
      - library.md
      - api.md
      - architecture.md
  - Background:
      - method.md
      - edelbaum.md
      - impulsive.md
      - validation.md
      - performance.md
      - glossary.md
      - bibliography.md
