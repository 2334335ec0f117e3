"""The run folder: `run.db`, `config.yaml` and `result.json`."""
