# The hooks use the active environment's tools: pip install -e ".[dev]"
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^sparsedfm/.*\.pyi?$
        pass_filenames: false
