"""The help pages: commands grouped by task, each with its whole first sentence."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# The module that holds each task's commands, in the order of the page.
TASKS = {
    "start": "Take a first look",
    "learn": "Learn the temperatures",
    "analyse": "Predict over a mission",
    "life": "Study a population and its life tests",
    "firmware": "Make and check the firmware",
    "field": "Read used units, and decide",
    "evidence": "Correct the laws by evidence",
    "service": "Service a unit",
}


class ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {module: [] for module in TASKS}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            module = command.callback.__module__.rpartition(".")[2]
            rows[module].append((name.ljust(width), command.get_short_help_str(limit=1000)))
        formatter.write_paragraph()
        formatter.write_heading("Commands")
        for module, task in TASKS.items():
            with formatter.section(f" {task}"):
                formatter.write_dl(rows[module])


class ListsLaws(TyperCommand):
    """Reads the laws only when its own help is shown, since they are slow to import."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from wearmeter.project._internal import _LAWS

        with formatter.section("Laws, and the columns of stress that each takes"):
            formatter.write_dl([(name, ", ".join(law._declared.stresses)) for name, law in _LAWS.items()])
