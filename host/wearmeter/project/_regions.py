"""Where a project's components lie in its IR frames."""

from wearmeter.errors import InputError
from wearmeter.io import Region
from wearmeter.project._files import Project


def regions(project: Project) -> list[Region]:
    found = []
    for name, component in project.config.components.items():
        if component.region is not None:
            column = component.temperature.column if component.temperature else None
            try:
                found.append(Region(column or name, **component.region.model_dump()))
            except InputError as error:
                raise project.error(f"components.{name}.region", str(error)) from error
    return found
