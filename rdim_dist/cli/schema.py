import json


def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from rdim_dist.config.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
