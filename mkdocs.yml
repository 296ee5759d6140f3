site_name: intradyne
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a folder
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
  collapse_navigation: true
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: "*.py"
markdown_extensions:
  - pymdownx.highlight: {noclasses: true, auto_title: false}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

nav:
  - Getting started:
      - Overview: index.md
      - tutorial.md
      - python.md
      - Notebooks:
          - notebooks/receiver.md
          - notebooks/capture.md
          - notebooks/coding.md
          - notebooks/learned-equalizer.md
          - notebooks/picojoules.md
  - Guides:
      - studies.md
      - clusters.md
      - captures.md
      - capture-files.md
      - references.md
      - own-blocks.md
      - coherent.md
      - transmitter.md
      - timing.md
      - equalizers.md
      - pilot-frames.md
      - coding.md
      - codes.md
      - standards.md
      - subcarriers.md
      - changing-channels.md
      - fibre.md
      - direct-detection.md
      - pam4.md
  - The published systems:
      - subband.md
      - filter-banks.md
      - duobinary.md
      - dfma.md
      - carrier-recovery.md
  - Hardware:
      - to-verilog.md
      - circuits.md
      - chips.md
      - handover.md
      - silicon.md
      - own-verilog.md
      - fiber-on-chip.md
  - Reference:
      - reference.md
      - conventions.md
      - speed.md
      - architecture.md
      - contributing.md
