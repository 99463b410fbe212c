"""`python -m pipelines` is the `hres` command."""

from pipelines.cli import main

main()
