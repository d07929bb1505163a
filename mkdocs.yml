site_name: xcwt
site_description: Continuous wavelet analysis for xarray and Dask
theme: readthedocs
nav:
  - Getting started: index.md
  - Gallery: gallery.md
  - Figures: figures.md
  - Time axes and gaps: time-axes.md
  - Station tables: station-tables.md
  - Statistics: statistics.md
  - Maps: maps.md
  - Partial and multiple coherence: partial-coherence.md
  - Many looks: many-looks.md
  - Uneven records: uneven.md
  - Currents and winds: vectors.md
  - Chunks, memory and clusters: scaling.md
  - Resuming, and object storage: large-jobs.md
  - The command: command.md
  - API: api.md
  - Algorithms: algorithms.md
  - File format: file-format.md
  - Moving from 0.1 and other tools: migration.md
  - Comparison: comparison.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
  - The FFT engine: fft-engine.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
