site_name: hdeoo
site_description: Minimises black-box functions of a thousand and more variables
site_dir: build/site
use_directory_urls: false # so that the site opens from disk too
exclude_docs: "*.py*"
extra_css: [site/style.css]
hooks: [docs/site/outside_files.py]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - What to do when: troubleshooting.md
  - Recipes:
      - A fit: fits.md
      - Many parameters and few runs: many_parameters.md
      - A simulator: simulator.md
      - Noise: noise.md
      - Training a controller: controller.md
      - A cluster: workers.md
      - A comparison of optimisers: studies.md
  - Guide:
      - Your own objective: objectives.md
      - Named variables: variables.md
      - Constraints and integers: constraints.md
      - The log of a run: logs.md
      - The command line: command-line.md
      - Choosing a method: choosing.md
  - Reference:
      - The API and its promises: api.md
      - Functions and classes: reference.md
      - Limits: limits.md
      - Stored formats: formats.md
      - Changelog: outside/CHANGELOG.md
  - Background:
      - How auto works: auto.md
      - Benchmarks of auto: benchmarks.md
      - HDEOO and its paper: algorithm.md
      - The paper's experiments: results.md
      - Speed and memory: performance.md
      - Architecture: architecture.md

theme:
  name: material
  font: false # or it would load one from the network
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette: { primary: blue grey }

markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_bases: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
