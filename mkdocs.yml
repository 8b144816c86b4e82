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
watch: [README.md]

nav:
  - Home: index.md
  - Guides:
      - reviewing.md
      - statistician.md
      - own-model.md
      - result.md
      - flags.md
  - Using mbw:
      - app.md
      - batches.md
      - report.md
      - comparing.md
      - shortened-tests.md
      - cohort-analyses.md
      - simulation.md
  - Methods:
      - signal-processing.md
      - molar-mass.md
      - models.md
      - engines.md
      - visits.md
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
  - pymdownx.arithmatex: { generic: true } # tools/manual.py turns these into MathML.
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
