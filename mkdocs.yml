# `./dev docs` builds this into site/. Any warning fails the build.
site_name: geovcov
site_description: Standard errors that survive spatial correlation
strict: true
use_directory_urls: false # so that the site opens from the file system

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - By design:
      - A cross-section: designs/cross-section.md
      - A survey: designs/survey.md
      - A county panel: designs/county-panel.md
      - Staggered adoption: designs/staggered.md
      - Triple differences and county pairs: designs/triple-differences.md
      - A border discontinuity: designs/border.md
      - Instruments and shift-share: designs/instruments.md
      - Gravity: designs/gravity.md
      - Counts and choices: designs/counts-and-choices.md
      - Rasters: designs/rasters.md
      - Coming from Stata or R: designs/from-stata-or-r.md
  - Tasks:
      - Choosing a method: choosing.md
      - Warnings and checks: checks.md
      - Locations and time: locations.md
      - Tables and files: tables.md
      - Comparing methods: studies.md
      - Randomization: randomization.md
      - Trends and weak instruments: trends.md
      - Combinations and marginal effects: quantities.md
      - Event studies: event-studies.md
      - Other estimators: other-estimators.md
      - pyfixest and other libraries: hosts.md
      - Stata: stata.md
  - Methods:
      - Matérn, the default: matern.md
      - Conley: conley.md
      - SCPC: scpc.md
      - TMO: tmo.md
      - A few large clusters: clusters.md
      - Other fitted covariances: fitted-covariances.md
      - Stacked data: stacked.md
      - Dyadic data: dyadic.md
      - Shift-share: shift-share.md
  - Evidence:
      - Validity: validity.md
      - Performance: performance.md
      - Replication: replication.md
      - The methods paper: paper/index.md
  - Reference:
      - Python:
          - All names: reference/index.md
          - Standard errors: reference/estimation.md
          - Combinations and many outcomes: reference/quantities.md
          - Comparing methods: reference/studies.md
          - Randomization and spatial correlation: reference/dependence.md
          - Trends and weak instruments: reference/trends.md
          - Tables, citations and files: reference/output.md
          - Your own model or estimator: reference/extending.md
      - Options of the methods: reference/options.md
      - Command line: reference/command-line.md
      - Interface and limits: interface.md
      - Glossary: glossary.md
      - Bibliography: references.md
      - Citing: citing.md

not_in_nav: /repository/
exclude_docs: |
  /hooks/
  *.py
  *.typ
  __pycache__/

validation:
  nav: { omitted_files: warn, absolute_links: warn }
  links: { anchors: warn, absolute_links: warn, unrecognized_links: warn }

theme:
  name: material
  font: false # no web fonts
  icon: { logo: material/map-marker-radius }
  palette: { primary: blue grey, accent: deep orange }
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.tabs.sticky
    - search.highlight
    - toc.follow
extra_css: [theme/style.css]
extra:
  polyfills: [search/from-files.js]

markdown_extensions:
  - attr_list
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub

hooks:
  - docs/hooks/generated.py
  - docs/hooks/repository.py
  - docs/hooks/maths.py
  - docs/hooks/search.py

plugins:
  - search: { separator: '[\s\-.,:;=()\[\]"/]+' }
  - mkdocstrings:
      handlers:
        python:
          paths: [src, stata_bridge]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/hooks/docstrings.py]
            inherited_members: true
            line_length: 80
            members: false # a page names those that are public
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
