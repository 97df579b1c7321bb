site_name: quakegrid
site_description: Earthquake deaths per grid cell from a magnitude and an epicentre
use_directory_urls: false  # So that the pages also open from a folder, with no server.

theme:
  name: readthedocs
  highlightjs: false  # The theme would load it from another host.
extra_css: [site_support/style.css]

hooks: [docs/site_support/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, quakegrid]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site_support/live_docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The hooks make index.md, contributing.md, reference.md and credits/.
nav:
  - Home: index.md
  - Using it:
      - First estimate: first-estimate.md
      - The brief: brief.md
      - The first three days: three-days.md
      - Your own data: data.md
      - Event files: events.md
      - Ruptures: ruptures.md
      - Watching a live feed: watch.md
      - The QGIS plugin: qgis.md
      - Sweeps and clusters: sweeps.md
      - Fitting: fitting.md
      - Python: python.md
  - Reference:
      - Commands: commands.md
      - API reference: reference.md
      - File formats: formats.md
  - Methods and evidence:
      - Models: models.md
      - One forecast: forecast.md
      - How it learns: learning.md
      - Accuracy: accuracy.md
      - The papers' cases: papers.md
      - The built-in world: world.md
      - Credits: credits/CREDITS.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
      - Contributing: contributing.md
