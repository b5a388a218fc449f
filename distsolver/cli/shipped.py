"""The examples and job templates that come with the package."""

from pathlib import Path

import distsolver


def shipped_folder(name: str) -> Path:
    """A shipped folder is inside the package once installed, and beside it in a checkout."""
    package = Path(distsolver.__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_files() -> dict[str, Path]:
    """Every case and job template, by the name that `new --from` takes."""
    examples, templates = shipped_folder("examples"), shipped_folder("job_templates")
    found = {path.relative_to(examples).with_suffix("").as_posix(): path for path in examples.rglob("*.toml")}
    for path in templates.glob("*"):
        if path.is_file() and path.suffix != ".md":
            found[f"job_templates/{path.stem}"] = path
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))
