site_name: lockdown_opt
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Use:
      - tutorial.md
      - advice.md
      - vaccines.md
      - data.md
      - report.md
      - studies.md
      - replay.md
  - Look up:
      - glossary.md
      - commands.md
      - formats.md
      - api.md
      - pyomo.md
  - Replay models:
      - models/seirhcd.md
      - models/fatigue.md
      - models/bth.md
      - models/daedalus.md
  - Internals:
      - mathematics.md
      - benchmarks.md
      - architecture.md
