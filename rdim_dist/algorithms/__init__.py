"""Search algorithms, behind the ask/tell contract of `contract.py`."""
