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
      - own-blocks.md
  - Studies:
      - studies.md
      - penalty-budget.md
      - clusters.md
  - In the lab:
      - captures.md
      - capture-files.md
      - references.md
      - decode-accuracy.md
  - Coherent links:
      - coherent.md
      - standards.md
      - subcarriers.md
      - pilot-frames.md
  - Direct detection:
      - direct-detection.md
      - pam4.md
  - DSP:
      - transmitter.md
      - timing.md
      - equalizers.md
      - carrier-recovery.md
      - filter-banks.md
  - FEC:
      - coding.md
      - codes.md
  - The channel:
      - fibre.md
      - changing-channels.md
      - power-and-noise.md
  - Hardware:
      - to-verilog.md
      - circuits.md
      - chips.md
      - handover.md
      - silicon.md
      - own-verilog.md
      - fiber-on-chip.md
  - Published works:
      - papers.md
      - subband.md
      - duobinary.md
      - dfma.md
  - Reference:
      - reference.md
      - conventions.md
      - speed.md
  - Development:
      - architecture.md
      - contributing.md
