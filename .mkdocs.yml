site_name: xqr
site_description: Exact, fast quantile regression for climate data
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - Methods:
      - fit.md
      - trend.md
      - changing.md
      - validation.md
      - seasons.md
      - mos.md
      - verification.md
      - outlook.md
      - modes.md
      - downscale.md
      - simulate.md
      - reconstruct.md
      - outreach.md
  - Working with data:
      - inputs.md
      - formats.md
      - matching.md
      - regions.md
      - archives.md
      - maps.md
      - cli.md
      - models.md
  - Reference:
      - significance.md
      - quantreg.md
      - performance.md
      - api.md
      - architecture.md
