"""`hres init`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.settings import DEFAULT_SITES, UsageError

_PACKAGE = Path(__file__).parents[1]


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put sites/.")] = Path(),
) -> None:
    """Write the demo fleet into DIR/sites. Nothing is overwritten."""
    target = folder / DEFAULT_SITES
    try:
        target.mkdir(parents=True, exist_ok=True)
        taken = {path.stem for path in target.iterdir() if path.suffix.lower() in (".yaml", ".yml")}
        for source in sorted(demo_fleet().glob("*.*")):
            copy = target / source.name
            if (
                copy.exists()
                or copy.is_symlink()
                or (copy.suffix == ".yaml" and copy.stem in taken)
            ):
                print(f"kept   {copy}")
            else:
                with copy.open("xb") as file:
                    file.write(source.read_bytes())
                print(f"wrote  {copy}")
    except OSError as error:
        raise UsageError(f"{target} cannot be written: {error.strerror}.") from None
    print(f"Next: {'' if folder == Path() else f'cd {folder} && '}hres plan")


def demo_fleet() -> Path:
    """The demo's folder: inside the package once installed, and beside it in a checkout."""
    shipped = _PACKAGE / "demo_sites"
    return shipped if shipped.is_dir() else _PACKAGE.parent / "sites"
