site_name: noisewright
site_description: Fast simulation of dynamic systems under noise
site_dir: build/site
strict: true
use_directory_urls: false # so that the site also opens from a folder

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - toc.follow

extra_css: [manual.css]
hooks: [tools/site_changelog.py]

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery:
      - gallery/index.md
      - gallery/circuits.md
      - gallery/control.md
      - gallery/reliability.md
      - gallery/system-dynamics.md
      - gallery/physics.md
      - gallery/experiments.md
  - Guides:
      - guides/models.md
      - guides/coming-from.md
      - guides/parameters.md
      - guides/noise.md
      - guides/signals.md
      - guides/disturbed-rates.md
      - guides/measured-data.md
      - guides/events.md
      - guides/limits-and-delays.md
      - guides/circuits.md
      - guides/results.md
      - guides/peaks.md
      - guides/accuracy.md
      - guides/estimates.md
      - guides/rare-failures.md
      - guides/sensitivity.md
      - guides/large-jobs.md
  - Reference:
      - reference/index.md
      - reference/simulate.md
      - reference/model.md
      - reference/functions.md
      - reference/events.md
      - reference/distributions.md
      - reference/stable.md
      - reference/signals.md
      - reference/disturbances.md
      - reference/results.md
      - reference/estimates.md
      - reference/plot.md
      - reference/stats.md
      - reference/generators.md
      - reference/warnings.md
      - reference/reproducibility.md
  - Methods:
      - methods/solvers.md
      - methods/steps.md
      - methods/estimates.md
      - methods/random-inputs.md
      - sources.md
  - Performance: performance.md
  - Project:
      - changelog.md
      - architecture.md
