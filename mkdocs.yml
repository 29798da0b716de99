site_name: myoedge
site_description: Move the fingers of a prosthetic hand with forearm EMG
strict: true
use_directory_urls: false  # The built pages then open straight from the disk.

theme:
  name: mkdocs
  highlightjs: false  # The theme would otherwise fetch a script from another site.

markdown_extensions:
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guides/try-it.md
      - guides/first-rig.md
      - guides/own-recordings.md
      - guides/bring-a-model.md
      - guides/fit-a-wearer.md
      - guides/terminal.md
      - guides/wear-the-hand.md
      - guides/deploy.md
      - guides/extend.md
      - guides/upgrade.md
  - Reference:
      - reference/glossary.md
      - Interfaces:
          - reference/install.md
          - reference/commands.md
          - reference/python.md
          - reference/rig.md
          - reference/page.md
          - reference/formats.md
      - Devices:
          - reference/amplifiers.md
          - reference/envelopes.md
          - reference/hands.md
          - reference/servos.md
          - reference/wrist.md
          - reference/controls.md
      - Control:
          - reference/safety.md
          - reference/intent.md
          - reference/thumb.md
          - reference/fittings.md
          - reference/two-site.md
      - The clinic:
          - reference/calibration.md
          - reference/records.md
          - reference/outcomes.md
      - Decoders:
          - reference/auto.md
          - reference/alignment.md
          - reference/decoders.md
          - reference/importing.md
          - reference/features.md
          - reference/export.md
      - Data:
          - reference/recordings.md
          - reference/datasets.md
          - reference/rehearse.md
          - reference/studies.md
          - reference/simulator.md
      - Development:
          - reference/architecture.md
          - reference/contributing.md
  - Results:
      - results/hand.md
      - results/decoders.md
      - results/simulated.md
      - results/safety.md
      - results/speed.md
      - results/papers.md
