site_name: mbw
site_description: Multiple-breath washout, from recordings to LCI and FRC
copyright: Research software, not a medical device.
site_dir: build/manual
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [tools/manual.py]
watch: [README.md, mbwsignal, mbwmodel]

nav:
  - Home: index.md
  - Using mbw:
      - first-study.md
      - result.md
      - app.md
      - batches.md
      - visits.md
      - report.md
      - comparing.md
      - shortened-tests.md
      - statistician.md
      - cohort-analyses.md
      - own-model.md
      - simulation.md
  - Methods:
      - signal-processing.md
      - molar-mass.md
      - models.md
      - engines.md
      - summary.md
      - validation.md
      - paper-example.md
  - Reference:
      - columns.md
      - commands.md
      - input-formats.md
      - study-file.md
      - api.md
      - glossary.md
      - changelog.md
      - architecture.md

theme:
  name: material
  font: false # The site fetches nothing from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # A pydantic class has no signature to hold its parameters against.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false # So that a search for the bare name finds it.
            show_root_heading: true
            show_source: false
