site_name: gsa-service
site_description: Global sensitivity analysis for expensive models
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/diagrams.py, docs/formulas.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - Connect a model:
      - solvers.md
      - run-files.md
      - dakota.md
      - files.md
      - curves.md
      - fields.md
  - Get an answer:
      - methods.md
      - failure.md
      - earlier-runs.md
      - coarse.md
      - parallel.md
      - dashboard.md
  - Run the service:
      - deployment.md
      - clusters.md
      - administration.md
      - confinement.md
      - site-trouble.md
  - Reference:
      - study.md
      - results.md
      - commands.md
      - api.md
      - The method auto: auto.md
      - The model behind auto: auto-model.md
      - The quadrature methods: quadrature.md
      - benchmarks.md
      - architecture.md
